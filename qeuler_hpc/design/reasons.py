"""Why a station of a model with laws or rules goes in bulk, or keeps its customers one by one."""

from collections.abc import Callable

import numpy as np

from ..model.model import Model
from ..model.parameters import BATCHES, GAPS
from ..model.routing import sources
from ..record.options import Options
from ..theory.loads import Loads
from ..theory.traffic import flows, mean_external
from .banding import Grain
from .methods import Methods, Units
from .nodes import Nodes, build_nodes, station_routes

REASONS = (
    "it is large",
    "its patience is not exponential",
    "it has batches or gaps between arrivals",
    "its services are too alike to round",
    "its mean service time changes too sharply",
    "a station upstream makes its arrivals uneven",
    "it has a route to itself, and a limit or priorities",
    "it is small",
    "it shares a clock with another such station",
    "that is quicker",
    "it blocks, or can be blocked",
    "it has pre-emption",
    "its classes of one priority have different limits",
    "those whom it turns away can come straight back",
    "an overflow in bursts goes before another class",
)
IN_BULK, _PATIENCE, _ENTRY, _ECHO, _LURCH, _BEHIND, SELF_ROUTE, _SMALL, TIED, CHEAPER = range(10)
BLOCKS_OTHERS, PREEMPTS, UNEQUAL, REBOUNDS, BURSTS = range(10, 15)

FEWEST_BUSY = 16  # servers
_UNEVEN = 0.03  # the error in the variance of its arrivals that a station in bands may meet
_MOST_PLANS = 12  # after which the customers are kept everywhere


def own_reasons(
    model: Model, options: Options, loads: Loads, grain: Grain, small: np.ndarray
) -> np.ndarray:
    """Those that do not depend on the step."""
    entered = model.draws(GAPS, BATCHES) & (model.arrival_scale > 0)
    # The variance of a long count over its mean, less a Poisson stream's.
    batch = model.of_laws(BATCHES, "mean", 1.0)
    spread = model.of_laws(BATCHES, "variability", 0.0) + model.of_laws(GAPS, "variability", 1.0)
    odd = np.maximum(np.abs(batch * spread - 1), 1) * entered
    odd *= mean_external(model, options.horizon)
    # A lump of a few deviations is enough to swell a large queue.
    lumps = grain.echoes * ~small * loads.services * np.sqrt(loads.services / model.service_rate)
    odd += lumps @ model.routing
    behind = flows(model, odd) > _UNEVEN * loads.arrivals if odd.any() else odd > 0
    returns = grain.fills & (model.routing.diagonal() > 0)
    return np.select(
        [model.draws("patience"), entered, small, grain.echoes, grain.lurches, behind, returns],
        [_PATIENCE, _ENTRY, _SMALL, _ECHO, _LURCH, _BEHIND, SELF_ROUTE],
    ).astype(np.int8)


def with_unit_reasons(reasons: np.ndarray, units: Units, dearer: np.ndarray) -> np.ndarray:
    """A unit goes in bulk whole, or not at all."""
    tied = units.total(reasons != IN_BULK) > 0
    return np.where(reasons > 0, reasons, np.select([tied, dearer], [TIED, CHEAPER]))


def settle_plan(
    model: Model,
    options: Options,
    tight: np.ndarray,
    reasons: np.ndarray,
    methods_for: Callable[[Nodes, np.ndarray], Methods],
) -> tuple[Nodes, Methods]:
    """Stations that keep their customers share one clock wherever a route joins them."""
    routes = station_routes(model)
    for plans in range(_MOST_PLANS + 1):
        reasons = np.where(reasons > 0, reasons, CHEAPER) if plans == _MOST_PLANS else reasons
        kept = reasons != IN_BULK
        tight = tight | (kept[sources(routes)] & kept[routes.indices])
        nodes = build_nodes(model, options.abilities, tight)
        methods = methods_for(nodes, reasons)
        if ((reasons := methods.reasons) != IN_BULK).sum() == kept.sum():
            break
    return nodes, methods
