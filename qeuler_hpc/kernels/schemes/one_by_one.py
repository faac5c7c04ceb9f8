"""A tile whose customers are kept one by one: between its crews and `kernels/customers`."""

import numpy as np

from ..classes.clock import cut_waits_short, take_step
from ..classes.deadlock import look_for_deadlock
from ..classes.records import Ways
from ..classes.seating import place_initial
from ..customers.clock import change_shifts, run_until
from ..customers.foresight import foresee
from ..customers.records import TIE, Halls
from ..customers.sources import bring_in, open_sources
from ..jit import inline, kernel
from ..lanes import LANES, Struct
from ..random.streams import philox, skip
from ..records import NOWHERE, OWN_DRAWS, Output, Scratch, Steps, Wiring, outlook_in
from ..tallies import ARRIVALS, COUNT, OVERTIME, QUEUE, TALLIES
from .crews import collect, draw_external, issue_tickets, set_clock, write_down

_SALT_TURN = 4  # of the tickets; see crews.py for the others
_TALLY_COUNT = len(TALLIES)


@kernel
def run_customers(
    plain: bool | None,
    ruled: bool | None,
    crews: np.ndarray,
    first_crew: int,
    group: int,
    worker: int,
    kept: Halls,
    mail: np.ndarray,
    row: int,
    wiring: Wiring,
    steps: Steps,
    output: Output,
    scratch: Scratch,
) -> None:
    """Advance a tile, whose crews are full but for the last. Its halls are `plain` or `ruled`."""
    bench, requests, base = scratch.bench[0], scratch.requests[0], kept.first_desk[first_crew]
    desks = kept.desks[group, base : base + (len(crews) - 1) * LANES + crews[-1].size]
    halls = kept.halls[group, desks[0].hall : desks[-1].hall + 1]
    replication, no_transfers = steps.first_replication + row, scratch.cells[:0]
    for step in range(len(steps.duration)):
        for k in range(len(crews)):
            set_clock(crews[k], bench, steps, step)
            issue_tickets(crews[k], bench, steps.seed, steps.first + step, 0, replication)
            draw_external(crews[k], bench, requests, steps, step, row)
            bench.served[:] = 0.0
            collect(crews[k].pulls, wiring.pulls, mail, step * wiring.slots, bench.served)
            _load(crews[k], bench, desks[k * LANES :], steps, step, replication)
        for hall in halls:
            first = hall.first - base
            own, copy = desks[first : hall.stop - base], crews[first // LANES].copy[first % LANES]
            transfers = no_transfers
            if output.transfers.shape[1]:
                transfers = output.transfers[row + copy, step]
            hall.start, hall.end = steps.time[step], steps.time[step] + steps.duration[step]
            hall.limit, posts = steps.limit, mail[step * wiring.slots :]
            hall.mail.address, hall.mail.room = posts.ctypes.data, len(posts)
            if ruled is not None:
                ways = Ways(wiring.choices, first, transfers)
                _ruled_step(hall, own, crews, ways, steps, step, bench.first)
            if plain is not None:
                if steps.first + step == 0:
                    _bring_initial(hall, own, crews, first)
                open_sources(hall, own)
                change_shifts(hall, own, steps.shift[:, step], wiring.choices, first, transfers)
                run_until(hall, own, hall.end * (1 - TIE), wiring.choices, first, transfers)
                for desk in own[: len(own) if steps.closes and step + 1 == len(steps.time) else 0]:
                    shift = steps.shift[desk.roster, step] if desk.roster != NOWHERE else 0
                    foresee(
                        hall, desk, shift, kept.spare_halls[worker], kept.spare_desks[worker],
                        outlook_in(steps), wiring.choices, no_transfers,
                    )  # fmt: skip
        for k in range(len(crews)):
            _store(crews[k], desks[k * LANES :])
            write_down(crews[k], steps, output, step, row)


@inline
def _load(
    crew: Struct, bench: Struct, desks: np.ndarray, steps: Steps, step: int, replication: int
) -> None:
    for i in range(crew.size):
        desk, duration = desks[i], bench.duration[i]
        desk.servers, desk.pending = crew.servers[i], bench.arrivals[i]
        desk.tilt = steps.tilt[crew.profile[i], step] if crew.thins[i] else 0.0
        desk.stream = skip(bench.service_ticket[i], OWN_DRAWS)
        desk.works_left = 0
        desk.posted, desk.post_stream = bench.served[i], bench.route_ticket[i]
        if desk.finishing:
            desk.salt, _ = philox(steps.seed, 0, _SALT_TURN, desk.node, replication + crew.copy[i])
        for field in range(_TALLY_COUNT):
            desk.tally[field] = 0.0
        desk.tally[COUNT], desk.tally[OVERTIME] = desk.count * duration, desk.overtime * duration
        desk.tally[QUEUE] = (desk.count - desk.busy - desk.overtime) * duration


@inline
def _bring_initial(hall: Struct, desks: np.ndarray, crews: np.ndarray, first: int) -> None:
    for place in range(len(desks)):
        initial = crews[(first + place) // LANES].count[(first + place) % LANES]
        bring_in(hall, desks[place], place, initial, hall.start, np.bool_(0))
        desks[place].tally[ARRIVALS] = 0.0


@inline
def _ruled_step(
    hall: Struct,
    desks: np.ndarray,
    crews: np.ndarray,
    ways: Ways,
    steps: Steps,
    step: int,
    initial: np.ndarray,
) -> None:
    for place in range(len(desks) if steps.first + step == 0 else 0):
        if desks[place].lead == place:
            for k in range(desks[place].stop - place):
                crew, lane = divmod(ways.first_lane + place + k, LANES)
                initial[k] = crews[crew].count[lane]
            place_initial(hall, desks, place, initial)
        desks[place].tally[ARRIVALS] = 0.0
    take_step(hall, desks, steps.shift[:, step], ways)
    if step + 1 == len(steps.time) and not hall.failed:
        if hall.can_deadlock:
            look_for_deadlock(hall, desks)
        if hall.end >= steps.horizon * (1 - TIE):
            cut_waits_short(hall, desks)


@inline
def _store(crew: Struct, desks: np.ndarray) -> None:
    for i in range(crew.size):
        crew.count[i] = desks[i].count
        for field in range(_TALLY_COUNT):
            crew.tally[field, i] += desks[i].tally[field]
