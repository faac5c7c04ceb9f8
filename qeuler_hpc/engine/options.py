"""The options that decide a run's numbers, checked once and held in model time."""

from __future__ import annotations

import difflib
import math
import numbers
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..model.model import Model

SCHEMES = ("adaptive", "exact", "backward", "forward", "average")
RECORDS = ("totals", "counts", "flows")
MAX_REPLICATIONS = 10**9


@dataclass(frozen=True)
class Options:
    """What a result depends on besides the model. Threads, ranks and files are not among it."""

    horizon: float
    scheme: str = "adaptive"
    step: float | None = None
    tolerance: float = 0.01
    replications: int = 1
    seed: int = 0
    warmup: float = 0.0
    record_every: float | None = None
    record: str = "counts"
    interval: float | None = None
    wait_limit: float | None = None

    @property
    def schemes(self) -> tuple[str, ...]:
        """The schemes that are run: "average" is a backward and a forward run."""
        return ("backward", "forward") if self.scheme == "average" else (self.scheme,)


def check_options(
    model: Model,
    horizon: Any,
    *,
    scheme: Any = "adaptive",
    step: Any = None,
    tolerance: Any = 0.01,
    replications: Any = 1,
    seed: Any = None,
    warmup: Any = 0.0,
    record_every: Any = None,
    record: Any = "counts",
    interval: Any = None,
    wait_limit: Any = None,
) -> Options:
    """Check a user's options, read durations such as "30 min", and draw a missing seed."""

    def duration(value: Any, name: str, zero: bool = False) -> float:
        read = model.clock.moment if name in ("horizon", "warmup") else model.clock.duration
        time = float(read(value, name))
        if not math.isfinite(time) or time < 0 or (time == 0 and not zero):
            rule = "at least 0" if zero else "above 0"
            raise InputError(f"{name} is {value!r}, and must be finite and {rule}")
        return time

    def optional(value: Any, name: str, zero: bool = False) -> float | None:
        return None if value is None else duration(value, name, zero)

    if not _is_number(tolerance) or not 0 < tolerance <= 1:
        raise InputError(f"tolerance is {tolerance!r}, and must be above 0 and at most 1")
    options = Options(
        horizon=duration(horizon, "horizon"),
        scheme=check_choice(scheme, "scheme", SCHEMES),
        step=optional(step, "step"),
        tolerance=float(tolerance),
        replications=check_whole(replications, "replications", 1, MAX_REPLICATIONS),
        # A drawn seed has 53 bits, so that it survives TOML, JSON and a spreadsheet.
        seed=secrets.randbits(53) if seed is None else check_whole(seed, "seed", 0, 2**64 - 1),
        warmup=duration(warmup, "warmup", zero=True),
        record_every=optional(record_every, "record_every"),
        record=check_choice(record, "record", RECORDS),
        interval=optional(interval, "interval"),
        wait_limit=optional(wait_limit, "wait_limit", zero=True),
    )
    if options.warmup >= options.horizon:
        raise InputError(f"warmup is {warmup!r}, and must be less than the horizon, {horizon!r}")
    return options


def check_whole(value: Any, name: str, least: int, most: int) -> int:
    """Return `value` as an int. A float such as 1e4 passes if it is whole."""
    if not _is_number(value) or not least <= value <= most or value != int(value):
        raise InputError(f"{name} is {value!r}, and must be a whole number from {least} to {most}")
    return int(value)


def check_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return str(value)
    near = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    raise InputError(f"{name} is {value!r}, and must be one of {', '.join(choices)}{hint}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
