"""Generated networks."""

import math

import numpy as np
from scipy import sparse

from ..checks import MAX_COUNT, as_float, check_whole, is_number, shown
from ..errors import InputError
from .network import Network

# The mean service rate that the table of errors in Hong, Song and Wang implies.
_MEAN_SERVICE_RATE = 1.32
# A few typed digits must not be able to fill the memory.
_MOST_STATIONS = 20_000_000
_MOST_ROUTES = 200_000_000


def layered(
    layers: int = 10,
    width: int = 100,
    servers: int = 200,
    utilization: float = 0.8,
    fan_out: int | None = None,
    seed: int = 0,
) -> Network:
    """A feedforward network whose rates and routing rows all differ, with one load throughout.

    Customers enter at the first layer and visit every layer. Each station sends to `fan_out`
    neighbours in the next one: by default 4, or the whole layer if it is narrower.
    """
    layers = check_whole(layers, "layered: layers", 1)
    width = check_whole(width, "layered: width", 1)
    servers = check_whole(servers, "layered: servers", 1)
    fan_out = check_whole(min(4, width) if fan_out is None else fan_out, "layered: fan_out", 1)
    rng = np.random.default_rng(check_whole(seed, "layered: seed", 0))
    if not (is_number(utilization) and 0 < as_float(utilization) < math.inf):
        raise InputError(f"layered: utilization is {shown(utilization)}, and must be above 0")
    if fan_out > width and layers > 1:
        raise InputError(f"layered: fan_out is {fan_out}, and must be at most the width ({width})")
    size, senders = layers * width, (layers - 1) * width
    if size > _MOST_STATIONS or senders * fan_out > _MOST_ROUTES or servers > MAX_COUNT:
        raise InputError(
            f"layered: {size:,} stations of {servers:,} servers with {senders * fan_out:,} routes "
            f"are too many: the limits are {_MOST_STATIONS:,} stations, {MAX_COUNT:g} servers "
            f"and {_MOST_ROUTES:,} routes"
        )
    fan_out = min(fan_out, width)

    source = np.arange(senders, dtype=np.int32)[:, None]
    target = (source // width + 1) * width + (source + np.arange(fan_out, dtype=np.int32)) % width
    weight = rng.uniform(0.7, 1.3, (senders, fan_out))
    weight /= weight.sum(axis=1, keepdims=True)
    starts = np.minimum(np.arange(size + 1, dtype=np.int32), senders) * fan_out
    routing = sparse.csr_array((weight.ravel(), target.ravel(), starts), shape=(size, size))

    arrival_rate = np.zeros(size)
    arrival_rate[:width] = rng.uniform(0.75, 1.25, width)
    arrival_rate *= _MEAN_SERVICE_RATE * utilization * servers * width / arrival_rate.sum()
    flow = arrival_rate.copy()
    for first in range(0, senders, width):
        rows, following = slice(first, first + width), first + width
        sent = (flow[rows, None] * weight[rows]).ravel()
        flow[following : following + width] = np.bincount(target[rows].ravel() - following, sent)
    return Network(
        arrival_rate=arrival_rate,
        service_rate=flow / (utilization * servers),
        servers=servers,
        routing=routing,
    )
