"""Checking a routing matrix and bringing it to canonical CSR form."""

from typing import Any

import numpy as np
from scipy import sparse

from ..checks import MAX_ROUTES, Floats, Place, floats, require, shown
from ..errors import InputError

# A row this close to 1 is meant to be 1. This covers single precision and eight typed decimals.
ROUNDING = 1e-7
# A row that is closer still is off by the rounding of its own sum, and is left as given.
_SUM_ROUNDING = 1e-12


def square_matrix(routing: Any, what: str = "routing") -> Any:
    """`routing` as a square sparse matrix or float array, not yet copied; or None."""
    if routing is None:
        return None
    if not sparse.issparse(routing):
        try:
            array = np.asarray(routing)
        except ValueError:
            raise InputError(
                f"{what} has rows of different lengths, and must be a square matrix"
            ) from None
        if array.ndim == 0:
            raise InputError(f"{what} is {shown(routing)}, and must be a square matrix")
        if array.ndim == 2 and array.dtype.kind not in "fiub":
            entries, width = np.array(routing, object).ravel(), array.shape[1]
            values = floats(entries, lambda k: f"{what}[{k // width}][{k % width}]")
            array = values.reshape(array.shape)
        routing = array
    if routing.ndim != 2 or routing.shape[0] != routing.shape[1]:
        raise InputError(
            f"{what} has shape {routing.shape}, and must be square: "
            "a row and a column for each station"
        )
    if routing.dtype.kind == "c":
        raise InputError(f"{what} holds complex numbers, and must hold probabilities")
    return routing


def checked_routing(
    matrix: Any, size: int, label: Place, what: str = "route", target: Place | None = None
) -> tuple[sparse.csr_array, Floats]:
    """A canonical copy of a `square_matrix` (None for no routes), and the chances of leaving.

    `target` names where a route leads, if `label` does not.
    """
    if matrix is None:
        return sparse.csr_array((size, size)), np.ones(size)
    given = matrix.tocsr() if sparse.issparse(matrix) else sparse.csr_array(matrix, dtype=float)
    if given.nnz > MAX_ROUTES:
        raise InputError(f"routing has {given.nnz:,} routes, and may have at most {MAX_ROUTES:,}")
    copy = given is matrix
    routing = sparse.csr_array(
        (
            given.data.astype(np.float64, copy=copy),
            given.indices.astype(np.int32, copy=copy),
            given.indptr.astype(np.int32, copy=copy),
        ),
        shape=(size, size),
    )
    try:
        routing.check_format()  # the kernels trust the indices
    except ValueError as error:
        raise InputError(f"routing is a malformed sparse matrix: {error}") from None

    def place(entry: int) -> str:
        source = int(np.searchsorted(routing.indptr, entry, "right")) - 1
        return f"{label(source)}: the {what} to {(target or label)(routing.indices[entry])}"

    require(routing.data >= 0, routing.data, place, "a probability from 0 to 1")
    routing.sum_duplicates()
    if not routing.data.all():
        routing.eliminate_zeros()
    totals = routing @ np.ones(size)
    if totals.max() > 1 + ROUNDING:
        k = int(np.argmax(totals > 1 + ROUNDING))
        raise InputError(f"{label(k)}: {what}s sum to {shown(totals[k])}, and may sum to at most 1")
    leaving = 1 - totals
    full = leaving <= ROUNDING
    rescaled = full & (np.abs(leaving) > _SUM_ROUNDING)
    if rescaled.any():
        routing.data /= np.repeat(np.where(rescaled, totals, 1), np.diff(routing.indptr))
    leaving[full] = 0
    return routing, leaving


def sources(routing: sparse.csr_array) -> np.ndarray:
    """The row of each route."""
    return np.repeat(np.arange(routing.shape[0], dtype=np.int32), np.diff(routing.indptr))


def with_small_indices(routing: sparse.csr_array) -> sparse.csr_array:
    """The kernels take 32 bits, which SciPy's arithmetic may widen."""
    indices = routing.indices.astype(np.int32), routing.indptr.astype(np.int32)
    return sparse.csr_array((routing.data, *indices), shape=routing.shape)
