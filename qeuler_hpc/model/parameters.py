"""The station parameters. Checks, display, model files, result files and sweeps all read this."""

import math
from typing import NamedTuple

import numpy as np

SWITCH = ("false", "true")  # the words of a parameter that Python gives as False or True


class Parameter(NamedTuple):
    """A per-station argument of `Network`, and a station's key in model files and tables."""

    name: str
    default: float | None = None  # None if it must be given
    whole: bool = False  # a count; otherwise a rate
    infinite: bool = False  # may be inf
    positive: bool = False  # may not be 0
    chance: bool = False  # at most 1
    # The choices, if it is a word and not a number. `default` and `Model` hold a word's position.
    words: tuple[str, ...] = ()
    # It may follow a schedule. One that cannot is an array of `Model` with the same name.
    varies: bool = False
    mean_time: str | None = None  # the key for its reciprocal, in model files and sweeps
    factor: str | None = None  # the key by which a sweep multiplies it
    feature: str | None = None  # what a scheme must be able to do, where it is not the default
    needs_roster: bool = False  # it means nothing at a station whose servers are constant
    loses: bool = False  # customers may then leave without service
    since: int = 1  # the first result format that holds it; earlier files get the default

    @property
    def is_switch(self) -> bool:
        return self.words == SWITCH

    @property
    def dtype(self) -> type:
        if self.is_switch:
            return np.bool_
        if self.words:
            return np.int8
        return np.int64 if self.whole and not self.infinite else np.float64

    def text(self, value: float) -> str:
        """An entry of the model's array, as a user would write it."""
        return self.words[int(value)] if self.words else f"{value:g}"


SHIFT_END = Parameter(
    "shift_end", 0, words=("interrupt", "finish"), feature="overtime", needs_roster=True, since=2
)
PARAMETERS = (
    Parameter("arrival_rate", varies=True, factor="demand"),
    Parameter("service_rate", positive=True, mean_time="service_time", factor="speed"),
    Parameter("servers", whole=True, infinite=True, varies=True),
    Parameter("initial", 0, whole=True),
    Parameter("abandon_rate", 0, mean_time="patience", feature="abandonment", loses=True),
    Parameter(
        "capacity", math.inf, whole=True, infinite=True, feature="finite capacity", loses=True
    ),
    SHIFT_END,
    Parameter("balk_probability", 0, chance=True, feature="balking", loses=True, since=2),
    Parameter(
        "queue_capacity", math.inf, whole=True, infinite=True, feature="finite capacity",
        loses=True, since=2,
    ),
    Parameter("blocking", 0, words=SWITCH, feature="blocking", since=2),
    Parameter("preemptive", 0, words=SWITCH, since=2),
)  # fmt: skip
# The arguments that may hold distributions, and the rate that each stands in place of.
GAPS, BATCHES = "interarrival_time", "batch_size"
DRAWN_TIMES = {GAPS: "arrival_rate", "service_time": "service_rate", "patience": "abandon_rate"}
ROUTE_KEYS = {"routes": "routing", "unserved_routes": "unserved_routing"}  # and their arguments
DRAWN = (*DRAWN_TIMES, BATCHES)
CONSTANTS = tuple(parameter for parameter in PARAMETERS if not parameter.varies)
FEATURES = frozenset(parameter.feature for parameter in PARAMETERS if parameter.feature)
WORDS = {parameter.name: parameter.words for parameter in PARAMETERS if parameter.words}
# By the key of a mean time, or of a factor: the name of the parameter that it sets.
MEAN_TIMES = {each.mean_time: each.name for each in PARAMETERS if each.mean_time}
FACTORS = {each.factor: each.name for each in PARAMETERS if each.factor}
