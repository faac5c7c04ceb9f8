"""Gather the customers who leave for another partition."""

import numpy as np

from ..jit import entry


@entry
def take_exports(
    mail: np.ndarray, slots: np.ndarray, entries: np.ndarray, message: np.ndarray
) -> None:
    """Empty each of the slots into its entry of the message."""
    for k in range(len(slots)):
        message[entries[k]] += mail[slots[k]]
        mail[slots[k]] = 0.0
