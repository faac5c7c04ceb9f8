"""A plain customer-by-customer simulator of stations in a row. It shares no code with ours."""

import math
from collections import deque
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

import qeuler_hpc as qe

SHIFT, ARRIVE, FINISH, GIVE_UP = range(4)


class Desk(NamedTuple):
    rate: float
    roster: dict  # the servers from each time on
    shift_end: str = "interrupt"
    capacity: float = math.inf
    abandon_rate: float = 0.0
    returning: float = 0.0


def network_of(arrivals, desks):
    returning = np.array([desk.returning for desk in desks])
    rosters = [desk.roster for desk in desks]
    return qe.Network(
        arrival_rate=[arrivals] + [0] * (len(desks) - 1),
        service_rate=[desk.rate for desk in desks],
        servers=[qe.Schedule([*r], [*r.values()]) if len(r) > 1 else r[0] for r in rosters],
        shift_end=[desk.shift_end for desk in desks],
        capacity=[desk.capacity for desk in desks],
        abandon_rate=[desk.abandon_rate for desk in desks],
        routing=np.diag(returning) + np.diag(1 - returning[:-1], 1),
    )


def stays(entries, desks, rng):
    """The time in the network of each who enters at these times. `rng` is a random.Random."""
    times, left = list(enumerate(entries)), np.full(len(entries), np.inf)
    for desk in desks:
        times = _served(times, desk, left, rng)
    for who, time in times:
        left[who] = time
    return left - entries


def _served(arrivals, desk, left, rng):
    """(who, when) of those whom the desk serves. The others' times of leaving go into `left`."""
    events = [(time, SHIFT, servers, 0) for time, servers in desk.roster.items()]
    events = sorted(events + [(time, ARRIVE, who, 0) for who, time in arrivals])
    line, serving, overtime, done, servers = deque(), [], set(), [], 0
    turn = [0] * len(left)  # An event is void once its customer has moved.

    def plan(kind, who, rate):
        turn[who] += 1
        if rate:
            heappush(events, (now + rng.expovariate(rate), kind, who, turn[who]))

    while events:
        now, kind, who, stamp = heappop(events)
        if kind == SHIFT:
            servers = who
            while len(serving) > servers and desk.shift_end == "finish":
                overtime.add(serving.pop(rng.randrange(len(serving))))
            while len(serving) > servers:
                line.appendleft(serving.pop())
                plan(GIVE_UP, line[0], desk.abandon_rate)
        elif stamp != turn[who]:
            continue
        elif kind == GIVE_UP:
            line.remove(who)
            left[who] = now
        elif kind == FINISH:
            (overtime if who in overtime else serving).remove(who)
            if rng.random() < desk.returning:
                kind = ARRIVE
            else:
                done.append((who, now))
        if kind == ARRIVE and len(line) + len(serving) + len(overtime) >= desk.capacity:
            left[who] = now
        elif kind == ARRIVE:
            line.append(who)
            plan(GIVE_UP, who, desk.abandon_rate)
        while line and len(serving) < servers:
            serving.append(line.popleft())
            plan(FINISH, serving[-1], desk.rate)
    return done
