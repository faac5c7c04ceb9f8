"""Gather the customers who leave for another partition."""

import numpy as np

from ..jit import entry


@entry
def take_exports(
    mail: np.ndarray, first: int, slots: np.ndarray, entries: np.ndarray, message: np.ndarray
) -> None:
    """Empty slots of mail[group, row] into their entries of message[step, group], from a row on."""
    for step in range(len(message)):
        for group in range(len(mail)):
            row, own = mail[group, first + step], message[step, group]
            for k in range(len(slots)):
                own[entries[k]] += row[slots[k]]
                row[slots[k]] = 0.0
