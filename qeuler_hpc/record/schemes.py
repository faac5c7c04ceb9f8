"""What each scheme is and can do. The rest of the package asks this, and never tests a name."""

from collections.abc import Callable
from typing import NamedTuple

from ..model.parameters import FEATURES


class Scheme(NamedTuple):
    """A scheme moves customers `by_leaps`, `by_events` or `by_lumps`: one of the three is true."""

    name: str
    features: frozenset[str] = frozenset()  # of station parameters
    loops: bool = False
    by_leaps: bool = False  # each station takes the cheapest method that is right for its state
    by_events: bool = False  # all stations share one clock, so the step changes no figure
    by_lumps: bool = False  # the paper's: a step's arrivals land at once
    # The lumps land at the step's end, so no station needs another's departures of the same step.
    lands_last: bool = False
    mean_of: tuple[str, ...] = ()  # the schemes that it runs, if it has no path of its own

    @property
    def runs(self) -> tuple[str, ...]:
        return self.mean_of or (self.name,)


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("adaptive", FEATURES, loops=True, by_leaps=True),
        Scheme("exact", FEATURES, loops=True, by_events=True),
        Scheme("backward", loops=True, by_lumps=True, lands_last=True),
        Scheme("forward", by_lumps=True),
        Scheme("average", by_lumps=True, mean_of=("backward", "forward")),
    )
}


def schemes_that(can: Callable[[Scheme], bool]) -> str:
    """For advice, such as "the adaptive or the exact scheme"."""
    *others, last = (f"the {scheme.name}" for scheme in SCHEMES.values() if can(scheme))
    return f"{', '.join(others)}{' or ' * bool(others)}{last} scheme"
