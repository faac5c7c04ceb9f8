"""Time zones: their abbreviations, and the wall clock that a model keeps to."""

import math
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats, Place, require

_NAMES = (
    *((-10, "hst"), (-9, "akst"), (-8, "pst akdt"), (-7, "mst pdt"), (-6, "mdt"), (-5, "est cdt")),
    *((-4, "edt"), (-3.5, "nst"), (-3, "adt"), (-2.5, "ndt"), (0, "z utc gmt wet")),
    *((1, "cet mez bst west wat"), (2, "cest mesz eet sast cat"), (3, "eest msk eat"), (5, "pkt")),
    *((7, "wib"), (8, "hkt sgt awst"), (9, "jst kst"), (9.5, "acst"), (10, "aest")),
    *((10.5, "acdt"), (11, "aedt"), (12, "nzst"), (13, "nzdt")),
)
_HOURS_AHEAD = {name: hours for hours, names in _NAMES for name in names.split()}
AMBIGUOUS_ZONES = {"cst": "America/Chicago", "ist": "Asia/Kolkata", "ast": "America/Halifax"}
ZONE_NAMES = (*_HOURS_AHEAD, *AMBIGUOUS_ZONES)


@lru_cache
def zone_offset(name: str, zone: ZoneInfo | None) -> float:
    """The seconds ahead of UTC, by the user's zone if that has the name. NaN if it is ambiguous."""
    for month in (1, 7) if zone else ():
        moment = datetime(2024, month, 15, tzinfo=zone)
        if str(moment.tzname()).lower() == name and (offset := moment.utcoffset()) is not None:
            return offset.total_seconds()
    return 3600 * _HOURS_AHEAD.get(name, math.nan)


def is_name_of(name: str, zone: ZoneInfo) -> bool:
    """As EST, ET and America/New_York are of that zone."""
    own = {str(datetime(2024, month, 15, tzinfo=zone).tzname()) for month in (1, 7)}
    return name in {zone.key, *own, *(each[0] + each[-1] for each in own)}


def wall_clock(
    written: Floats, offsets: NDArray[Any], zone: ZoneInfo | None, cells: Any, place: Place
) -> tuple[Floats, Floats]:
    """Seconds since 1970 on the wall clock, and as instants, which never repeat."""
    given = ~np.isnan(offsets)
    require(given == given[0], cells, place, "like the first in having an offset from UTC or not")
    instants = written - offsets if given[0] else written
    if zone is None:
        return written, instants
    import pandas as pd

    def seconds(index: Any) -> Floats:
        return np.asarray((index.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))

    index = pd.DatetimeIndex(np.rint(instants * 1e3).astype(np.int64).astype("datetime64[ms]"))
    if given[0]:
        return seconds(index.tz_localize("UTC").tz_convert(zone).tz_localize(None)), instants
    # A row in the hour that the clocks skip is kept: some systems write 24 rows every day.
    zoned = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")
    # It gets an instant that no other row has.
    return written, np.where(zoned.isna(), written + 1e-3, seconds(zoned.tz_convert(None)))
