"""Titles, notes and headings that say more of a table's times than its cells do."""

import re

from ...checks import shown
from .roles import Roles
from .times import DAILY, PLAIN, RowTimes
from .use import Use
from .zones import ZONE_NAMES, is_name_of

_ZONE = re.compile(
    rf"\b(?:{'|'.join(name.upper() for name in ZONE_NAMES if name != 'z')}|[ECMP]T)\b(?:[-+]\d+)?"
    r"|\b(?:Africa|America|Asia|Australia|Europe|Pacific|US)/[\w/]+"
    r"|\b(?:Eastern|Central|Mountain|Pacific) (?:\w+ )?[Tt]ime\b"
)
_DAYS = re.compile(
    r"\b((mon|tues|wednes|thurs|fri|satur|sun)days?|mon|fri|sat|sun|week(day|end)s?)\b", re.I
)
_ENDING = re.compile(
    r"\b(interval|period|hour)s?'?s?[ -]end(ing|ed|s)?\b"
    r"|\bends? of (each|the) (half.)?(interval|period|hour)",
    re.IGNORECASE,
)


def doubt_remarks(use: Use, roles: Roles, times: RowTimes) -> None:
    zone, title = use.request.timezone, roles.clock.heading.title
    if zone and times.kind != PLAIN and not times.has_zones:
        for remark in (title, *use.remarks):
            if (named := _ZONE.search(remark)) and not is_name_of(named[0], zone):
                use.warn(
                    f"{use.name}: the times are read as they stand, in {zone.key}, though it says "
                    f"{shown(remark)}. To convert them, give each its date and its offset from UTC"
                )
    is_every_day = times.kind == DAILY and use.request.period and not roles.day
    for remark in use.remarks:
        if is_every_day and _DAYS.search(remark):
            use.warn(
                f"{use.name}: {shown(remark)} is left out, so the rows hold on every day. To keep "
                'them to some, add a column days, with Mon-Fri or the like, and period = "1 week"'
            )
        if times.length is None and not roles.gives_ends and _ENDING.search(remark):
            use.warn(
                f"{use.name}: the times are read as the intervals' starts, though it says "
                f'{shown(remark)}. If they are ends, put "end" in their heading'
            )
