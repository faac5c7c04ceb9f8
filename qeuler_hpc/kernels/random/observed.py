"""Spread observed arrival counts over the steps of their intervals."""

import numpy as np

from ..jit import entry
from .quantiles import binomial
from .streams import philox, u64

_TURN = 2**32 - 1  # which no station uses


@entry
def spread_counts(
    seed: u64,
    first_replication: int,
    profile: int,
    first_step: int,
    interval: np.ndarray,
    share: np.ndarray,
    left: np.ndarray,
) -> np.ndarray:
    """Each step takes a binomial `share` of what is `left[replication, interval]`."""
    taken = np.zeros((len(left), len(share)))
    for row in range(len(left)):
        for step in range(len(share)):
            stream, _ = philox(seed, first_step + step, _TURN, profile, first_replication + row)
            taken[row, step], _ = binomial(left[row, interval[step]], share[step], stream)
            left[row, interval[step]] -= taken[row, step]
    return taken
