"""Ciw's distributions, as rates, `Distribution`s and sizes of batches."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ...checks import shown, within
from ...errors import InputError
from ..time.distribution import Distribution, any_distribution
from ..time.schedule import Schedule
from .objects import kind_of, refuse

_TAIL = 1e-15  # the chance that is cut from each end of a count
_MOST_VALUES = 100_000


def _by_moments(kind: str) -> Callable[[Any], Distribution]:
    return lambda given: Distribution(kind, mean=given.mean, sd=given.sd)


def _phases(given: Any) -> Distribution:
    """Ciw lists the absorbing state too, last."""
    rates = np.array(given.absorbing_matrix, float)[:-1, :-1]
    return Distribution("phase_type", initial=given.initial_state[:-1], rates=rates)


def _counted(family: str, *parameters: float) -> tuple[Any, Any]:
    from scipy import stats

    law = getattr(stats, family)(*parameters)
    low, high = law.ppf([_TAIL, 1 - _TAIL])
    if not high - low < _MOST_VALUES:
        raise InputError(f"it spreads over more than {_MOST_VALUES:,} values")
    values = np.arange(int(low), int(high) + 1)
    return values.tolist(), law.pmf(values).tolist()


# Each gives values and their chances.
_TABLES: dict[str, Callable[[Any], tuple[Any, Any]]] = {
    "Deterministic": lambda d: ([d.value], [1.0]),
    "Pmf": lambda d: (d.values, d.probs),
    "Empirical": lambda d: (d.observations, [1 / len(d.observations)] * len(d.observations)),
    "Poisson": lambda d: _counted("poisson", d.rate),
    "Geometric": lambda d: _counted("geom", d.prob),
    "Binomial": lambda d: _counted("binom", d.n, d.prob),
}


def _discrete(given: Any) -> Distribution:
    values, chances = _TABLES[type(given).__name__](given)
    return any_distribution("discrete", {"values": values, "chances": chances})


_DISTRIBUTIONS: dict[str, Callable[[Any], Distribution]] = {
    "Deterministic": lambda d: Distribution("fixed", value=d.value),
    "Uniform": lambda d: Distribution("uniform", low=d.lower, high=d.upper),
    "Triangular": lambda d: Distribution("triangular", low=d.lower, mode=d.mode, high=d.upper),
    # Its public mean and sd are those after the redraws.
    "Normal": lambda d: Distribution("normal", mean=vars(d)["_mean"], sd=vars(d)["_sd"]),
    **{name: _by_moments(name.lower()) for name in ("Gamma", "Lognormal", "Weibull")},
    **dict.fromkeys(["PhaseType", "Erlang", "HyperExponential", "HyperErlang", "Coxian"], _phases),
    "Empirical": lambda d: Distribution("empirical", values=d.observations),
    **dict.fromkeys(["Pmf", "Poisson", "Geometric", "Binomial"], _discrete),
}


def has_atoms(given: Any) -> bool:
    """Whether two events can come at the very same time by it."""
    return kind_of(given) in _TABLES


def times(given: Any, place: str, role: str) -> tuple[Any, Distribution | None]:
    """A rate, or else a distribution."""
    if given is None or kind_of(given) == "Exponential":
        return (0.0 if given is None else given.rate), None
    if (convert := _DISTRIBUTIONS.get(kind_of(given) or "")) is None:
        known = ", ".join(
            ["Exponential", *_DISTRIBUTIONS, *["PoissonIntervals"] * (role == "arrival")]
        )
        refuse(
            place, f"the {role} distribution {type(given).__name__}", f"it must be one of {known}"
        )
    with within(f"{place}: the {role} distribution"):
        return None, convert(given)


def arrivals(given: Any, batches: Any, place: str) -> dict[str, Any]:
    """The arguments for one class's arrivals at one node."""
    rate, gaps = (
        _intervals(given)
        if kind_of(given) == "PoissonIntervals"
        else times(given, place, "arrival")
    )
    sizes = {1: 1.0} if given is None else _sizes(batches, place)
    if sizes.pop(0, 0):
        # Poisson batches stay Poisson without the empty ones.
        if gaps is not None:
            refuse(place, "batch arrivals that may be empty", "they need Poisson arrivals")
        kept = sum(sizes.values())
        rate, sizes = rate * kept, {size: p / kept for size, p in sizes.items() if p} or {1: 1.0}
    return {"arrival_rate": rate, "interarrival_time": gaps, "batch_size": sizes}


def _sizes(given: Any, place: str) -> dict[Any, float]:
    if (table := _TABLES.get(kind_of(given) or "")) is None:
        refuse(place, f"batch arrivals ({shown(given)})", f"they must be {', '.join(_TABLES)}")
    sizes: Any = Counter()
    with within(f"{place}: the batching distribution"):
        for size, chance in zip(*table(given), strict=True):
            sizes[size] += chance
    return dict(sizes)


def _intervals(given: Any) -> tuple[Schedule, None]:
    """The rates repeat only up to max_sample_date, so the schedule is written out to there."""
    starts, ends = np.array(given.intervals, np.float64).T
    rates = np.resize(given.rates, len(starts))
    return Schedule(np.append(starts, ends[-1]), np.append(rates, 0)), None
