"""The paper's GenerateDeparture, on its own."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import check_choice, check_seed
from ..design.refusals import MAX_CUSTOMERS
from ..errors import InputError
from ..kernels.random.requests import REQUESTS
from ..kernels.records import BENCH, CREW
from ..kernels.schemes.departures import sample

_METHODS = ("exact", "naive", "refined")  # in the kernel's order
_CHUNK = 2**20  # draws between chances to answer Ctrl-C


def sample_departures(
    count: ArrayLike,
    servers: ArrayLike,
    service_rate: ArrayLike,
    duration: ArrayLike,
    *,
    size: int | tuple[int, ...] | None = None,
    seed: int | None = None,
    method: str = "exact",
) -> np.ndarray:
    """Draw how many of `count` customers finish within `duration`, if no more arrive.

    The arguments broadcast against each other and against `size`, as in NumPy's samplers. The
    result has int64 values, and is a scalar if all of them are. `service_rate` is per server,
    and `servers` may be 0 or infinite. `method` is "exact" (the paper's Algorithm 3), or "naive"
    or "refined" (its equations 1 and 2), which give too many departures.
    """
    code = _METHODS.index(check_choice(method, "method", _METHODS))
    seed = check_seed(seed)
    arrays = [
        _checked(count, "count", whole=True),
        _checked(servers, "servers", whole=True, infinite=True),
        _checked(service_rate, "service_rate"),
        _checked(duration, "duration"),
    ]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays)) if size is None else size
        counts, servers, rate, time = (np.broadcast_to(array, shape) for array in arrays)
    except (ValueError, TypeError):
        raise InputError(
            f"count, servers, service_rate and duration have shapes {[a.shape for a in arrays]}, "
            f"and must broadcast {'together' if size is None else f'to size {size!r}'}"
        ) from None

    drawn, servers, exposure = counts.flatten(), servers.flatten(), (rate * time).flatten()
    scratch = np.zeros(1, CREW), np.zeros(1, BENCH), np.zeros(1, REQUESTS)
    for start in range(0, len(drawn), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        sample(
            np.uint64(seed), code, drawn[chunk], servers[chunk], exposure[chunk], start, *scratch
        )
    return drawn.astype(np.int64).reshape(counts.shape)[()]


def _checked(
    value: ArrayLike, name: str, whole: bool = False, infinite: bool = False
) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is {value!r:.60}, and must hold numbers")
    array = array.astype(float)
    good = (array >= 0) & ((array <= MAX_CUSTOMERS) | (infinite & (array == np.inf)))
    if whole:
        good &= array == np.floor(array)
    if not good.all():
        place = np.unravel_index(np.argmin(good), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(
            f"{name}{index} is {array[place]:g}, and must be a {'whole ' * whole}number from 0 to "
            f"{MAX_CUSTOMERS:.3g}{', or infinite' * infinite}"
        )
    return array
