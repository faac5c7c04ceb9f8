"""The validators of what users pass. Each message names the place, the value and the rule."""

import difflib
import itertools
import math
import numbers
import os
import reprlib
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Place = Callable[[int], str]

MAX_STATIONS = 100_000_000
MAX_ROUTES = 2_000_000_000  # the indices are 32-bit
MAX_COUNT = 1e15  # a float64 holds every whole number up to here
MAX_RATE = 1e100  # products of rates, counts and times stay finite
MAX_CHANGES = 20_000_000  # of one schedule or data set within a run

MAX_SEED = 2**64 - 1

_MOST_WORDS_SEARCHED = 10_000  # for a near miss; comparing with more would hold the message up
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def shown(value: object) -> str:
    """A value as a message quotes it: short, and with control characters escaped."""
    if isinstance(value, np.generic):
        value = value.item()
    return f"{value:.12g}" if isinstance(value, float) else _SHORT.repr(value)


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def nearest_word(word: object, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word that this one may be a slip for, in either case."""
    text, words = str(word)[:100], list(itertools.islice(known, _MOST_WORDS_SEARCHED))
    for spelling in (text, text.casefold()):
        if nearest := difflib.get_close_matches(spelling, words, 1, likeness):
            return nearest[0]
    return None


def suggestion(word: object, known: Iterable[str]) -> str:
    """A clause that names the nearest known word, or nothing."""
    nearest = nearest_word(word, known)
    return "" if nearest is None else f"; did you mean {nearest!r}?"


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(
        value, bool | np.timedelta64
    )


def as_float(value: Any) -> float:
    """A number as a float; an integer too large for one stays finite, so that limits refuse it."""
    try:
        return float(value)
    except OverflowError:
        return 1e308 if value > 0 else -1e308


def floats(values: Any, place: Place) -> Floats:
    """A float64 copy of a flat sequence of numbers; `place(k)` names entry k."""
    if hasattr(values, "dtype"):
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        array = np.asarray(array)
        if array.dtype.kind in "fiu":
            return array.astype(np.float64)
    if not set(map(type, values)) <= {float, int}:
        for k, value in enumerate(values):
            if not is_number(value):
                raise InputError(f"{place(k)} is {shown(value)}, and must be a number")
    try:
        return np.array(values, np.float64)
    except OverflowError:
        return np.array([as_float(value) for value in values])


def is_sequence(value: Any, what: str) -> bool:
    """Whether `value` holds many entries rather than one. They must be flat and ordered."""
    dimensions = getattr(value, "ndim", None)
    if dimensions is not None and dimensions > 1:
        raise InputError(f"{what} has shape {np.shape(value)}, and must have one dimension")
    return dimensions == 1 or isinstance(value, list | tuple | range)


def sequence(values: Any, what: str) -> Any:
    """`values`, which must be a flat sequence that is not empty."""
    if not is_sequence(values, what):
        raise InputError(f"{what} is {shown(values)}, and must be a list or an array")
    if not 1 <= len(values) <= MAX_CHANGES:
        raise InputError(f"{what} has {len(values):,} entries, and must have 1 to {MAX_CHANGES:,}")
    return values


def require(good: NDArray[np.bool_], values: Any, place: Place, rule: str) -> None:
    """Refuse the first entry that is not `good`."""
    if not good.all():
        k = int(good.argmin())
        raise InputError(f"{place(k)} is {shown(values[k])}, and must be {rule}")


def check_rates(values: Floats, place: Place) -> None:
    require(values >= 0, values, place, "a number that is 0 or more")
    require(values <= MAX_RATE, values, place, f"finite (at most {MAX_RATE:g})")


def check_counts(values: Floats, place: Place, *, infinite: bool = False) -> None:
    or_infinite = ", or inf" if infinite else ""
    whole = (values >= 0) & (values == np.floor(values))
    require(whole, values, place, f"a whole number that is 0 or more{or_infinite}")
    small = values <= MAX_COUNT
    if infinite:
        small |= values == math.inf
    require(small, values, place, f"at most {MAX_COUNT:g}{or_infinite}")


def check_whole(value: Any, name: str, least: int, most: float = math.inf) -> int:
    """`value` as an int. A float such as 1e4 passes if it is whole."""
    whole = is_number(value) and math.isfinite(as_float(value)) and value == int(value)
    if not (whole and least <= int(value) <= most):
        span = f"{least} up" if most == math.inf else f"{least} to {most}"
        raise InputError(f"{name} is {shown(value)}, and must be a whole number from {span}")
    return int(value)


def check_seed(value: Any) -> int:
    """The seed, or a drawn one of 53 bits, which survives TOML, JSON and a spreadsheet."""
    return secrets.randbits(53) if value is None else check_whole(value, "seed", 0, MAX_SEED)


def one_or_several(given: Any) -> Iterable[Any]:
    return [given] if isinstance(given, str) or not np.iterable(given) else given


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise InputError(
            f"{name} is {shown(value)}, and must be one of {', '.join(choices)}"
            + suggestion(value, choices)
        )
    return str(value)


def check_switch(value: Any, name: str, spelled: str = "True or False") -> bool:
    if not (isinstance(value, np.bool_ | numbers.Integral) and value in (0, 1)):
        raise InputError(f"{name} is {shown(value)}, and must be {spelled}")
    return bool(value)


def check_path(value: Any, name: str) -> Path:
    """An absolute path, so that it outlives a change of folder."""
    with suppress(TypeError, ValueError, RuntimeError):
        if os.fspath(value):
            return Path(value).expanduser().resolve()
    raise InputError(f"{name} is {shown(value)}, and must be the path of a file")


def check_new_file(path: Path, overwrite: bool) -> None:
    """Refuse a file that could not be saved, before the work of making it."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path} {'is a folder' if path.is_dir() else 'may not be written'}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; give --overwrite to replace it, or another name")


def freeze(holder: object) -> None:
    """Make the arrays among an object's attributes read-only."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
