"""The paper's Algorithm 3: how many customers finish in a step during which none arrive.

A step's *exposure* is the service rate times its duration.
"""

import math

import numpy as np

from ..arithmetic import greater, lesser, polynomial
from ..jit import entry, inline, kernel
from ..lanes import LANES, Struct, padded
from ..random.erlang import draw_erlangs
from ..random.requests import POISSON, draw, request
from ..random.streams import philox, skip, u64
from ..records import FIRST_DRAW, OWN_DRAWS

EXACT, NAIVE, REFINED = range(3)

SERIES_LIMIT = 0.75
_SERIES = tuple((-1) ** k / math.factorial(k + 2) for k in range(15, -1, -1))


@inline
def short_chances(exposure: float) -> tuple[float, float]:
    new = exposure * polynomial(exposure, _SERIES)
    return exposure * (1 - new), new


@inline
def finish_chances(exposure: float) -> tuple[float, float]:
    """The chances of finishing in a step, if served from its start, and from a uniform time in it.

    With z the exposure, they are 1 - exp(-z) and 1 - (1 - exp(-z)) / z.
    """
    if exposure <= SERIES_LIMIT:
        return short_chances(exposure)
    old = -math.expm1(-exposure)
    return old, 1 - old / exposure


@kernel
def fill_finish_chances(bench: Struct, size: int) -> None:
    """`finish_chances` of every lane's exposure: by the series first, since that is vector code."""
    long = 0
    for i in range(padded(size)):
        bench.old_chance[i], bench.new_chance[i] = short_chances(bench.exposure[i])
        long |= bench.exposure[i] > SERIES_LIMIT
    if long:
        for i in range(size):
            if bench.exposure[i] > SERIES_LIMIT:
                bench.old_chance[i], bench.new_chance[i] = finish_chances(bench.exposure[i])


@kernel
def draw_departures(crew: Struct, bench: Struct, requests: Struct) -> None:
    """Take `bench.served` from each lane's count, over `bench.duration`.

    A queue empties after an Erlang amount of service. If the step holds that much, the customers
    then in service have the rest of it to finish. If not, the earlier services are spread
    uniformly over that amount, and those within the step count.
    """
    size, needed = crew.size, bench.first
    _draw_needed_service(crew, bench, requests)
    for i in range(padded(size)):
        exposure = crew.leaving_rate[i] * bench.duration[i]
        bench.second[i] = crew.servers[i] * exposure
        bench.exposure[i] = greater(exposure - needed[i] / greater(crew.servers[i], 1.0), 0.0)
    fill_finish_chances(bench, size)
    for i in range(padded(size)):
        busy, offered = lesser(crew.count[i], crew.servers[i]), bench.second[i]
        queue, share, old_chance = crew.count[i] - busy, offered / needed[i], bench.old_chance[i]
        stays, stream = needed[i] > offered, skip(bench.service_ticket[i], FIRST_DRAW)
        request(requests, i, queue - 1 if stays else busy, share if stays else old_chance, stream)
        bench.served[i] = 0.0 if stays else queue
    draw(requests, size)
    for i in range(padded(size)):
        bench.served[i] += requests.drawn[i]
        crew.count[i] -= bench.served[i]


@inline
def _draw_needed_service(crew: Struct, bench: Struct, requests: Struct) -> None:
    """Set `bench.first` to an Erlang with the shape of each lane's queue; 0 where it has none."""
    queues = 0
    for i in range(padded(crew.size)):
        bench.first[i] = 0.0
        queues |= crew.count[i] > crew.servers[i]
    if not queues:
        return
    size = np.uint64(0)
    for i in range(crew.size):  # Listing them without a branch spares a wrong guess a lane.
        bench.queued[size] = i
        size += np.uint64(crew.count[i] > crew.servers[i])
    for k in range(size):
        lane = bench.queued[k]
        requests.trials[k] = crew.count[lane] - crew.servers[lane]
        requests.stream[k] = skip(bench.service_ticket[lane], OWN_DRAWS)
    draw_erlangs(requests, np.int64(size))
    for k in range(size):
        bench.first[bench.queued[k]] = requests.drawn[k]


@entry
def sample(
    seed: u64,
    method: int,
    count: np.ndarray,
    servers: np.ndarray,
    exposure: np.ndarray,
    first: int,
    crews: np.ndarray,
    benches: np.ndarray,
    all_requests: np.ndarray,
) -> None:
    """Replace each count by its departures. `first` numbers the first draw."""
    crew, bench, requests = crews[0], benches[0], all_requests[0]
    for start in range(0, len(count), LANES):
        crew.size = min(LANES, len(count) - start)
        for i in range(crew.size):
            k = start + i
            crew.count[i], crew.servers[i] = count[k], servers[k]
            crew.leaving_rate[i], bench.duration[i] = exposure[k], 1.0
            bench.service_ticket[i], _ = philox(seed, first + k, 0, (first + k) >> 32, 0)
        if method == EXACT:
            draw_departures(crew, bench, requests)
        else:
            _approximate(method, crew, bench, requests)
        for i in range(crew.size):
            count[start + i] = bench.served[i]


@kernel
def _approximate(method: int, crew: Struct, bench: Struct, requests: Struct) -> None:
    """The paper's equations 1 and 2, which keep every server busy that starts so."""
    for i in range(crew.size):
        count, servers, exposure = crew.count[i], crew.servers[i], crew.leaving_rate[i]
        trials, chance = min(count, servers) * exposure, POISSON
        if method == REFINED and count <= servers:
            trials, chance = count, finish_chances(exposure)[0]
        request(requests, i, trials, chance, bench.service_ticket[i])
    draw(requests, crew.size)
    for i in range(crew.size):
        bench.served[i] = min(requests.drawn[i], crew.count[i])
