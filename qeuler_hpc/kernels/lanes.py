"""Arrays with an entry for each lane, which vector instructions work through.

Such arrays are fields of one *struct*, an element of a structured array: fixed offsets prove to
LLVM that they do not overlap.
"""

from typing import Any

import numpy as np

from .jit import inline

LANES = 128
VECTOR = 8  # lanes of single precision in one instruction

Struct = Any  # Numba gives its fields as attributes


def struct(*fields: tuple) -> np.dtype:
    return np.dtype(list(fields), align=True)


def scalars(kind: Any, names: str) -> list[tuple[str, Any]]:
    """Fields with one entry."""
    return [(name, kind) for name in names.split()]


def lanes(kind: Any, names: str) -> list[tuple[str, Any, int]]:
    """Fields with one entry for each lane."""
    return [(name, kind, LANES) for name in names.split()]


@inline
def padded(size: int) -> int:
    """Whole vectors are quicker than a scalar remainder, so loops run over some spare lanes.

    The cap tells LLVM that a loop stays within its field, which spares it checks for overlap.
    """
    return min((size + VECTOR - 1) & -VECTOR, LANES)
