"""A scout behind higher priorities, at a station that stays near a limit.

There a departure makes room for the next arrival, so the two are far from independent. The scout
follows a station of its own, event by event, at the round's expected rates.
"""

from ..arithmetic import greater, log64
from ..jit import kernel
from ..lanes import Struct
from ..random.streams import next_uniform


@kernel
def walk_scout(
    head: Struct, sheet: Struct, scout: Struct, lane: int, span: float, theta: float
) -> float:
    """Give the time until it starts, or -1 if not within the span. Others abandon at `theta`."""
    ahead, behind, stream = scout.ahead[lane], scout.behind[lane], sheet.own_stream
    time, moves = 0.0, sheet.supply_rate
    for i in range(sheet.first, sheet.stop):
        moves += sheet.rate[i]
    while ahead >= 0:
        u, stream = next_uniform(stream)
        total = moves + theta * (ahead + behind)
        time -= log64(u) / total
        if not time < span:
            break
        u, stream = next_uniform(stream)
        pick = u * total - sheet.supply_rate - theta * ahead
        if pick < 0:
            ahead -= 1
        elif pick < theta * behind:
            behind = greater(behind - 1, 0.0)
        else:
            i, pick = sheet.first, pick - theta * behind
            while i + 1 < sheet.stop and pick >= sheet.rate[i]:
                i, pick = i + 1, pick - sheet.rate[i]
            if ahead + behind + 1 < sheet.limit[i] and pick >= sheet.rate[i] * head.balk[i]:
                passes = sheet.level[i] < sheet.level[lane]
                ahead, behind = ahead + passes, behind + (not passes)
    scout.ahead[lane], scout.behind[lane], sheet.own_stream = greater(ahead, 0.0), behind, stream
    return time if ahead < 0 else -1.0
