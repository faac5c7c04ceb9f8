"""The workloads and baselines that every speed figure of qeuler_hpc is a ratio to.

Needs NumPy, SciPy and Numba; imports nothing from the product.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse


class Workload(NamedTuple):
    """The keyword arguments of `qeuler_hpc.Network`: pass `**workload._asdict()`."""

    arrival_rate: np.ndarray
    service_rate: np.ndarray
    servers: np.ndarray
    routing: sparse.csr_array


def layered(
    layers: int = 10,
    width: int = 100,
    servers: int = 200,
    utilization: float = 0.8,
    fan_out: int = 4,
    seed: int = 0,
) -> Workload:
    """A feedforward network whose rates and routing rows all differ.

    Customers enter at the first layer and visit every layer. The mean service
    rate is 1.32, the value that the paper's table of errors implies.
    """
    rng = np.random.default_rng(seed)
    n, senders = layers * width, (layers - 1) * width
    source = np.repeat(np.arange(senders), fan_out)
    offset = np.tile(np.arange(fan_out), senders)
    target = (source // width + 1) * width + (source + offset) % width
    weight = rng.uniform(0.7, 1.3, (senders, fan_out))
    weight /= weight.sum(axis=1, keepdims=True)
    routing = sparse.csr_array((weight.ravel(), (source, target)), shape=(n, n))

    arrival_rate = np.zeros(n)
    arrival_rate[:width] = rng.uniform(0.75, 1.25, width)
    arrival_rate *= 1.32 * utilization * servers * width / arrival_rate.sum()
    flow = arrival_rate
    for _ in range(layers - 1):
        flow = arrival_rate + flow @ routing
    return Workload(arrival_rate, flow / (utilization * servers), np.full(n, servers), routing)


def looped(w: Workload, back: float = 0.3) -> Workload:
    """A `layered` workload whose last layer sends a share back to the first, at the same load."""
    last = np.flatnonzero(np.diff(w.routing.indptr) == 0)
    first = np.flatnonzero(w.arrival_rate)
    returns = sparse.csr_array((np.full(len(last), back), (last, first)), shape=w.routing.shape)
    routing, arrival_rate = (w.routing + returns).tocsr(), w.arrival_rate * (1 - back)
    flow = arrival_rate
    for _ in range(40 * len(flow) // len(first)):
        flow = arrival_rate + flow @ routing
    busy = w.arrival_rate[0] / w.service_rate[0]
    return Workload(arrival_rate, flow / busy, w.servers, routing)


def numpy_backward(w: Workload, horizon: float, step: float, seed: int = 0) -> np.ndarray:
    """The paper's vectorised backward scheme on a `layered` workload; gives the final counts."""
    rng = np.random.default_rng(seed)
    m, mu, n = w.servers, w.service_rate, len(w.servers)
    fan_out = w.routing.indptr[1]
    rows = w.routing.data.reshape(-1, fan_out)
    entries = np.flatnonzero(w.arrival_rate)
    counts = np.zeros(n, np.int64)
    for _ in range(round(horizon / step)):
        queue = np.maximum(counts - m, 0)
        cleared_at = rng.gamma(queue, 1 / (m * mu))
        cleared = cleared_at <= step
        trials = np.where(cleared, np.minimum(counts, m), queue - 1)
        chance = np.where(
            cleared,
            -np.expm1(-mu * np.maximum(step - cleared_at, 0)),
            step / np.maximum(cleared_at, step),
        )
        departures = rng.binomial(trials, chance) + queue * cleared
        moved = rng.multinomial(departures[: len(rows)], rows)
        counts += np.bincount(w.routing.indices, moved.ravel(), n).astype(np.int64) - departures
        counts[entries] += rng.poisson(w.arrival_rate[entries] * step)
    return counts


def compiled_exact(w: Workload, horizon: float, seed: int = 0) -> np.ndarray:
    """Exact event-by-event simulation at O(1) per event (uniformisation); gives the final counts.

    Its cost per service hardly depends on the servers, so a long run may be scaled from a
    smaller network, and marked as such. Do not scale from a short horizon: empty stations are
    cheap.
    """
    rng = np.random.default_rng(seed)
    rate = w.arrival_rate + w.servers * w.service_rate
    ticks = rng.poisson(rate.sum() * horizon)
    # Each station owns slots in proportion to its rate, so one lookup picks the station.
    slot_rate = rate.mean() / 16
    owned = np.ceil(rate / slot_rate).astype(np.int64)
    ticks += rng.poisson((owned.sum() * slot_rate - rate.sum()) * horizon)
    owner = np.repeat(np.arange(len(rate), dtype=np.int32), owned)
    counts = np.zeros(len(rate), np.int64)
    r = w.routing
    _tick(rng.integers(2**63, dtype=np.uint64), ticks, owner, owned * slot_rate, w.arrival_rate,
          w.service_rate, w.servers, r.indptr, r.indices, r.data, counts)  # fmt: skip
    return counts


@njit(error_model="numpy")
def _tick(state, ticks, owner, ceiling, lam, mu, m, indptr, indices, chance, counts):  # type: ignore
    state = np.uint64(state)
    for _ in range(ticks):
        state += np.uint64(0x9E3779B97F4A7C15)  # SplitMix64
        z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        z ^= z >> np.uint64(31)
        i = owner[((z >> np.uint64(32)) * np.uint64(len(owner))) >> np.uint64(32)]
        u = np.int64(z & np.uint64(0xFFFFFFFF)) * 2.0**-32 * ceiling[i]
        serving = min(counts[i], m[i]) * mu[i]
        if u < serving:
            counts[i] -= 1
            edge, end, below = indptr[i], indptr[i + 1], 0.0
            for e in range(indptr[i], end):
                below += chance[e] * serving
                edge += below <= u
            if edge < end:
                counts[indices[edge]] += 1
        elif u - serving < lam[i]:
            counts[i] += 1


def best_seconds(job: Callable[[], object], runs: int = 3) -> float:
    """The shortest wall time of several runs, which leaves out compilation and most noise."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)
