"""Do the customers who are still waiting at the horizon make a figure too low?"""

from dataclasses import replace

import numpy as np

from ...checks import Floats
from ...model.model import Model
from ...record.grid import SAME_TIME
from ...record.record import Record
from ...theory.loads import estimate_loads
from ...theory.pooled import station_model
from ...words import two_digits
from .buffers import station_view
from .statistics import interval_edges, measured_edges, ratio
from .terms import slices

# Shares of a station's waiting that may be left out unsaid: of the whole run's, and of the last
# interval's, whose own figure is noisier.
_OF_RUN, _OF_INTERVAL = 0.02, 0.05
_NEGLIGIBLE = 0.01  # mean service times, added to a mean wait
_LONGEST_WAIT = 4  # of those at the horizon, in their mean waits to come
_FLOW_SIGNS = {"arrivals": 1, "served": -1, "abandoned": -1, "lost": -1}
_LOOKS = np.append(0, np.geomspace(1e-9, 1e3, 400))  # horizons, ahead or back
_UNLIKELY = 1e-3  # customers in overtime, on average


def horizon_caution(record: Record, replications: int) -> str | None:
    """For a finished run. It names the station with the most waiting still to come."""
    clock, record = record.model.clock, _by_station(record)
    model = record.model
    waiting, to_come, waited, visits = _sums(record, replications)
    shares = np.array([[_OF_RUN], [_OF_INTERVAL]])
    low = to_come > np.maximum(shares * waited, _NEGLIGIBLE * visits / model.service_rate)
    if not low.any():
        return None
    in_summary = low[0].any()
    chosen = low[0 if in_summary else 1]
    station = int(np.argmax(np.where(chosen, to_come, 0)))
    each = waiting[station] / replications
    figure = "mean_wait" if in_summary else "the last interval's mean_wait"
    text = (
        f"at {model.first_of(station, chosen)} customers are still waiting at the horizon, on "
        f"average {two_digits(each):,.12g}. They count with their time so far, so {figure} is "
        "too low"
    )
    missing = ratio(to_come, visits)[0 if in_summary else 1, station]
    if np.isfinite(missing):
        text += f", by roughly {clock.format_duration(float(f'{missing:.1g}'))}"
    if model.abandon_rate[station] > 0:
        text += ", as is abandon_probability"
    if 0 < (record.options.wait_limit or 0) < _LONGEST_WAIT * to_come[station] / waiting[station]:
        text += ", and service_level too high, since their limits have not all run out"
    if np.isinf(to_come[station]):
        return f"{text}. No server is coming for them, so it grows with the horizon"
    return (
        f"{text}. To count their whole waits, run on past the last arrivals that matter. If the "
        "queue only grows, the station is overloaded"
    )


def left_waiting(record: Record, replications: int) -> Floats:
    """By station: the mean number who are waiting at the horizon of a finished run."""
    return _sums(_by_station(record), replications)[0] / replications


def _by_station(record: Record) -> Record:
    model = station_model(record.model, record.options.horizon)
    return replace(record, model=model, tallies=station_view(record.model, record.tallies))


def _sums(record: Record, replications: int) -> tuple[Floats, Floats, Floats, Floats]:
    """By station: those waiting, and their waiting to come. Then the waiting and the admitted
    visits so far, [the whole run or its last interval, station]."""
    model, names, horizon = record.model, record.tally_names, record.options.horizon
    first, last = measured_edges([record])
    credited = record.options.interval is not None and "wait" in names
    starts = first, interval_edges([record])[-2] if credited else first
    flows = np.array([_FLOW_SIGNS.get(name, 0.0) for name in names])
    admitted = np.array([(name in ("arrivals", "present")) - (name == "lost") for name in names])
    wait = names.index("wait" if "wait" in names else "queue")
    waiting, to_come = np.zeros((2, model.size))
    waited, visits = np.zeros((2, 2, model.size))
    busiest = (
        estimate_loads(model, horizon).most_servers if model.finishing.any() else model.servers
    )
    for tile in slices(model.size, last * len(names)):
        servers = _at_work(model, tile, horizon, busiest[tile])
        for rows in slices(replications, last * len(names) * (tile.stop - tile.start)):
            tallies = np.asarray(record.tallies[rows, :, :, tile], float)
            count = model.initial[tile] + np.rint(flows @ tallies.sum(axis=1))
            queue = (count - servers).clip(0)
            waiting[tile] += queue.sum(axis=0)
            to_come[tile] += _waits_to_come(model, tile, queue, horizon).sum(axis=0)
            for k, start in enumerate(starts):
                summed = tallies[:, start:].sum(axis=(0, 1))
                waited[k, tile] += summed[wait]
                visits[k, tile] += admitted @ summed
    return waiting, to_come, waited, visits


def _at_work(model: Model, tile: slice, horizon: float, busiest: Floats) -> Floats:
    """The servers just before the horizon, with as many as can well be in overtime."""
    servers, roster = np.array(model.servers[tile]), model.roster[tile]
    ago = np.maximum(_LOOKS[_LOOKS < 1], SAME_TIME) * horizon
    spread = np.broadcast_to((1 + model.of_laws("service_time", "variability", -1)) / 2, model.size)
    for index in np.unique(roster[roster >= 0]):
        own = roster == index
        staff = model.rosters[index].at(horizon - ago)
        rate, overtime = model.service_rate[tile][own], np.zeros(own.sum())
        for k in np.flatnonzero(staff[1:] > staff[:-1]):
            fall = (np.minimum(staff[k + 1], busiest[own]) - staff[k]).clip(0)
            # Other times may have a far longer tail. Its mean is (1 + variability) / 2 services.
            lasts = np.fmin((spread[tile][own] / (rate * ago[k])) ** 2, 1)
            lasts = np.maximum(np.exp(-rate * ago[k]), lasts)
            overtime += np.where(model.finishing[tile][own], fall, 0) * lasts
        most = np.where(overtime > _UNLIKELY, np.ceil(overtime + 3 * np.sqrt(overtime)), 0)
        servers[own] = staff[0] + most
    return servers


def _waits_to_come(model: Model, tile: slice, queue: Floats, horizon: float) -> Floats:
    """Each waits about as long as the middle one. It is inf if that one is never served."""
    work, roster = (queue + 1) / 2 / model.service_rate[tile], model.roster[tile]
    with np.errstate(divide="ignore", invalid="ignore"):
        delay = work / model.servers[tile]
        for index in np.unique(roster[roster >= 0]):
            offered = model.rosters[index].integrals(horizon * (1 + _LOOKS))
            done, own = np.append(0, np.minimum(offered, 1e100).cumsum()), roster == index
            delay[:, own] = np.interp(work[:, own], done, horizon * _LOOKS, right=np.inf)
        return np.where(queue > 0, queue / (1 / delay + model.abandon_rate[tile]), 0)
