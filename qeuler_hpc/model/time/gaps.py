"""The rules for intervals without data, and for cutting data into whole periods."""

import numpy as np

from ...checks import Floats
from ...errors import InputError
from .clock import Clock
from .series import Slots

GAP_RULES = ("zero", "interpolate", "error")


def filled(slots: Slots, rule: str | None, clock: Clock) -> tuple[Floats, list[str]]:
    """The counts with their gaps filled, and a report unless the user chose the rule."""
    missing = np.isnan(slots.counts)
    if not missing.any():
        return slots.counts, []
    if rule == "interpolate":
        known = np.flatnonzero(~missing)
        return np.interp(np.arange(len(missing)), known, slots.counts[known]), []
    starts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argmax(ends - starts)
    report = (
        f"the arrival data has {len(starts):,} gap{'s' * (len(starts) > 1)} "
        f"({missing.sum():,} of {len(missing):,} intervals), the longest from "
        f"{clock.format(slots.time(starts[longest]))} to {clock.format(slots.time(ends[longest]))}"
    )
    if rule == "error":
        raise InputError(f'{report}: fill them in, or set gaps to "zero" or "interpolate"')
    advice = 'Set gaps to "zero" to confirm that, or to "interpolate" to fill them in'
    notes = [] if rule else [f"{report}. Nobody arrives in a gap. {advice}"]
    return np.where(missing, 0, slots.counts), notes


def whole_periods(
    slots: Slots, counts: Floats, length: int, clock: Clock
) -> tuple[float, Floats, list[str]]:
    """Cut filled `counts` into rows of `length` slots, counted from time 0.

    Left out are the periods without any data, and the first and the last if they have fewer
    counts than the median period. Gives the first slot's start, the rows and a report.
    """
    earlier = int(slots.start / slots.width + 1e-6)
    phase = slots.start - earlier * slots.width
    lead = earlier % length
    padding = (lead, -(lead + len(counts)) % length)
    table = np.pad(counts, padding).reshape(-1, length)
    observed = np.pad(~np.isnan(slots.counts), padding).reshape(-1, length).sum(axis=1)
    present = np.flatnonzero(observed)
    ends = np.unique(present[[0, -1]])
    partial = ends[observed[ends] < np.median(observed[present])]
    used = np.setdiff1d(present, partial)

    left_out = []
    if len(present) < len(table):
        left_out.append(f"{len(table) - len(present):,} without data")
    for row in partial:
        start = max(slots.time(row * length - lead), 0)
        left_out.append(f"the partly observed one from {clock.format(start)}")
    report = f"{len(used):,} periods of arrival data are used; left out: {', '.join(left_out)}"
    return (phase if phase > 1e-6 * slots.width else 0.0), table[used], [report] * bool(left_out)
