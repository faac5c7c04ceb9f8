"""What a run warns of before it starts."""

import numpy as np

from ..model.model import Model
from ..record.options import Options
from ..record.schemes import Scheme, schemes_that
from ..theory.loads import Loads
from .model_warnings import model_warnings

_UNSOUND = 0.05  # relative error in the queue


def find_warnings(
    model: Model, options: Options, loads: Loads, step: float, untimed: np.ndarray | None
) -> list[str]:
    found = model_warnings(model, options, loads)
    if options.abilities.by_lumps:
        found += _unsound_waiting(model, options.abilities, loads, step)
    if untimed is not None:
        station = np.argmin(untimed)
        found.append(
            f"the figures of {model.first_of(station, np.isfinite(untimed))} may miss their "
            f"accuracy: its arrivals are too uneven for a step of {step:.3g}, and shorter ones "
            f"were not taken. To have them, set step to {0.95 * untimed[station]:.2g}"
        )
    return found


def _unsound_waiting(model: Model, scheme: Scheme, loads: Loads, step: float) -> list[str]:
    """A lump shifts the count by half its size, and the queue's tail falls off by spare / load."""
    exposure = model.service_rate * step
    lump = loads.flow * step
    at_risk = loads.can_queue(lump + model.initial.sum(dtype=float)) & (model.servers < np.inf)
    servers = np.where(at_risk, model.servers, 0)
    spare = servers - loads.peak
    if not model.stationary or model.initial.any():
        spare = np.sqrt(servers)
    error = exposure * np.maximum(spare, 0) / 2
    unsound = (0.7 * error**2 if scheme.mean_of else error) > _UNSOUND
    if not unsound.any():
        return []
    station, spreading = np.argmax(error), schemes_that(lambda other: not other.by_lumps)
    return [
        f"at step {step:.3g} the {scheme.name} scheme's queue and waiting figures are unsound for "
        f"{model.first_of(station, unsound)}: arrivals land in lumps of about "
        f"{lump[station]:.3g}. Use {spreading} for waiting, or a shorter step"
    ]
