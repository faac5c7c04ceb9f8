"""What holds on every sample path: conservation, and the same numbers however the work is split."""

import math

import numpy as np
import pytest
from judging import FALSE_ALARM, fit
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc.engine import stepper
from qeuler_hpc.model.topologies import layered

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
SCHEMES = ["backward", "forward", "adaptive", "exact"]


def random_network(seed, scheme):
    """Stations of all sizes in no order, with every feature that the scheme has."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 40))
    routing = rng.random((size, size)) * (rng.random((size, size)) < rng.choice([0.05, 0.2, 0.7]))
    if scheme == "forward" or seed % 2:
        routing = np.triu(routing, 1)
        routing[: size // 3, : size // 3] = 0
        routing[: size // 4] = routing[0]  # shared rows, which are pooled
    routing *= rng.choice([1, 0.7], (size, 1)) / np.maximum(routing.sum(1, keepdims=True), 1e-9)
    order = rng.permutation(size)
    roster = qe.Schedule([0, 1.1, 2.3], [3, 0, 90], period=3)
    demand = qe.Schedule([0, 1.7], [5, 80], period=4, interpolate="linear")
    limits = {}
    if scheme in ("adaptive", "exact") and seed % 3 == 0:
        limits["abandon_rate"] = rng.choice([0, 0.5], size)
        limits["capacity"] = rng.choice([math.inf, 3000], size)
    return qe.Network(
        arrival_rate=[[0, 3, 2000, demand][k] for k in rng.choice(4, size, p=[0.4, 0.3, 0.1, 0.2])],
        service_rate=10 ** rng.uniform(-1, 1, size),
        servers=[[0, 1, 7, 60, 2000, math.inf, roster][k] for k in rng.integers(7, size=size)],
        routing=routing[np.ix_(order, order)],
        initial=rng.choice([0, 5, 2900], size),
        **limits,
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(12))
def test_customers_are_conserved(scheme, seed):
    network = random_network(seed, scheme)
    result = qe.simulate(
        network, 5, scheme=scheme, step=0.2, replications=2, seed=seed, record="flows"
    )
    flows, size = result._records[0].flows, len(network)
    value = dict(zip(flows.names, np.moveaxis(flows.values, 2, 0), strict=True))
    change = np.diff(value["count"], axis=1, prepend=result.counts[:, :1])
    left = value["served"] + value.get("abandoned", 0) + value.get("lost", 0)
    assert flows.values.min() >= 0
    assert (change == value["arrivals"] - left).all()
    assert (value["count"] <= network.capacity).all()
    assert (value["count"][:, -1] == result.counts[:, -1]).all()

    nodes = np.arange(max(size, flows.source.max(initial=0) + 1))
    sent = flows.transfers @ (flows.source[:, None] == nodes)
    received = flows.transfers @ (flows.target[:, None] == nodes)
    model = network._model
    inside, sealed = model.arrival_scale == 0, model.exit_probability == 0
    assert (received[..., :size][..., inside] == value["arrivals"][..., inside]).all()
    assert (sent[..., :size][..., sealed] == value["served"][..., sealed]).all()
    assert (sent[..., :size] <= value["served"]).all()
    assert (sent[..., size:] <= received[..., size:]).all()

    # The total moves only by those who cross the network's edge, which a second run must show.
    entered = value["arrivals"].sum(axis=(1, 2)) - received[..., :size].sum(axis=(1, 2))
    gone = left.sum(axis=(1, 2)) - received[..., :size].sum(axis=(1, 2))
    options = {"scheme": scheme, "step": 0.2, "replications": 2, "seed": seed}
    totals = qe.simulate(network, 5, record="totals", **options).totals
    assert (totals[:, -1] == network.initial.sum() + entered - gone).all()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(6))
def test_a_replication_does_not_depend_on_threads_company_or_record(scheme, seed):
    def run(**options):
        return qe.simulate(
            random_network(seed, scheme), 4, scheme=scheme, step=0.1, seed=9, **options
        )

    many = run(replications=7, threads=1)
    threaded = run(replications=7, threads=2, record="flows")
    assert (threaded.counts == many.counts).all()
    assert threaded.summary().equals(many.summary())
    assert (run(replications=1, threads=2).counts[0] == many.counts[0]).all()
    assert (many.counts[0] != many.counts[1]).any()


@pytest.mark.parametrize("scheme", ["backward", "forward", "adaptive"])
def test_threads_within_one_replication_change_nothing(scheme):
    network = layered(layers=3, width=700, servers=50, utilization=0.9)
    one, two = (qe.simulate(network, 8, scheme=scheme, step=0.2, seed=1, threads=k) for k in (1, 2))
    assert (one.counts == two.counts).all()


def test_backward_in_lockstep_equals_backward_by_blocks(monkeypatch):
    def run():
        network = random_network(2, "backward")
        return qe.simulate(network, 4, scheme="backward", step=0.1, replications=9, seed=1).counts

    by_blocks = run()
    monkeypatch.setattr(stepper, "_LARGEST_LOOP_TILE", 1)
    assert (run() == by_blocks).all()


@pytest.mark.parametrize("scheme", ["backward", "adaptive", "exact"])
@pytest.mark.parametrize(("width", "customers"), [(3, 12), (5, 10**5), (40, 10), (40, 2000)])
def test_routing_is_multinomial(scheme, width, customers):
    """Trees, alias tables and (when a trickle turns out a flood) chains, through a pool or not."""
    chances = np.random.default_rng(width).dirichlet(np.full(width + 1, 3))
    routing = np.zeros((width + 2, width + 2))
    routing[0, 1], routing[1, 2:] = 1, chances[:-1]
    network = qe.Network(
        arrival_rate=0,
        service_rate=[1e3, 1e3] + [1] * width,
        servers=[math.inf] * 2 + [0] * width,
        routing=routing,
        initial=[customers] + [0] * (width + 1),
    )
    replications = 3000 if scheme != "exact" else min(3000, 10**7 // customers)
    ends = qe.simulate(network, 3, scheme=scheme, step=1, replications=replications, seed=5).counts[
        :, -1, 2:
    ]
    for chosen in ([0], [width - 1], [0, width // 2], list(range(width))):
        exact = stats.binom(customers, chances[chosen].sum())
        assert fit(ends[:, chosen].sum(axis=1), exact, bins=10) > FALSE_ALARM


def test_shared_rows_are_pooled_and_keep_their_chances():
    width = 30
    chances = np.random.default_rng(0).dirichlet(np.full(width, 5))
    routing = np.zeros((2 * width, 2 * width))
    routing[:width, width:] = chances
    rates = [10] * width + [0] * width
    network = qe.Network(arrival_rate=rates, service_rate=1, servers=math.inf, routing=routing)
    result = qe.simulate(network, 30, replications=200, seed=1, record_every=30, record="flows")
    assert len(result._records[0].flows.source) == 2 * width
    for station in (0, width - 1):
        exact = stats.poisson(10 * width * chances[station])
        assert fit(result.counts[:, -1, width + station], exact, bins=8) > FALSE_ALARM


def test_a_long_chain_moves_one_station_a_step_backward_and_all_the_way_forward():
    from scipy import sparse

    size = 1000
    network = qe.Network(
        arrival_rate=0,
        service_rate=1e3,
        servers=[math.inf] * (size - 1) + [0],
        routing=sparse.eye_array(size, k=1),
        initial=[5] + [0] * (size - 1),
    )
    options = {"step": 1, "record_every": 1, "seed": 1}
    backward = qe.simulate(network, size - 1, scheme="backward", **options)
    assert (backward.counts[0] == 5 * np.eye(size)).all()
    assert (qe.simulate(network, 300, scheme="forward", **options).counts[0, 1:, -1] == 5).all()
