"""Partitions that hold only their excerpts, run one after another, against the whole."""

import pickle
import queue
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine.excerpt import Excerpts
from qeuler_hpc.engine.partition import split_nodes
from qeuler_hpc.engine.stepper import Stepper
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.record.option_checks import check_options

LOGNORMAL = qe.Distribution("lognormal", mean=1, sd=1)


def design(network, horizon=4, **options):
    return design_run(network._model, check_options(network._model, horizon, seed=3, **options))


def excerpts(whole, partitions):
    """As they reach a rank. There are fewer where the design ties stations together."""
    split = split_nodes(whole, partitions)
    assert split.partitions >= 3
    each = Excerpts(whole, split)
    return [pickle.loads(pickle.dumps(each.of(k))) for k in range(split.partitions)]


def run_through(part, replications=2, **keywords):
    """Its stations, its counts, and the state that a checkpoint would keep."""
    stepper = Stepper(part, "adaptive", replications, threads=1, most_steps=5, **keywords)
    stepper.start(range(replications))
    counts = [stepper.advance(last).counts.copy() for last in stepper.block_ends()]
    return stepper.stations, np.concatenate(counts, axis=1), stepper.state()


def in_partitions(whole, partitions):
    boxes = defaultdict(queue.SimpleQueue)

    def one(own, part, split):
        exchange = SimpleNamespace(
            send=lambda peer, array: boxes[own, peer].put(array.copy()),
            receive=lambda peer, array: np.copyto(array, boxes[peer, own].get_nowait()),
        )
        return run_through(part, split=split, partition=own, exchange=exchange)

    return [one(k, *each) for k, each in enumerate(excerpts(whole, partitions))]


def patchwork(seed, classes, rules):
    """Six layers of three, in a random order. Each feature is at one station, so that most
    partitions lack it."""
    rng, size = np.random.default_rng(seed), 18
    layer = rng.permutation(np.repeat(np.arange(6), 3))
    ahead = layer[None, :] - layer[:, None]
    servers = np.where(layer == 5, 3, 6000)

    def one(usual, value):
        values = list(usual) if np.iterable(usual) else [usual] * size
        values[rng.choice(np.flatnonzero(layer < 5))] = value
        return values

    routing = (0.2 * (ahead == 1) + 0.03 * (ahead == 3)) * np.where(layer == 5, 0.0005, 1)
    arguments = {
        "service_time": one(one(rng.uniform(0.7, 1, size), LOGNORMAL), LOGNORMAL * 0.9),
        "servers": one(servers, qe.Schedule([0, 1.5], [7000, 4000], 3)),
        "patience": one(np.inf, 2.0),
        "routing": routing + np.diag(one(0.0, 0.1)),
        "shift_end": "finish",
    }
    if rules:
        unserved = np.zeros((size, size))
        unserved[np.flatnonzero(layer == 1)[0], np.flatnonzero(layer == 4)[0]] = 0.5
        arguments |= {"unserved_routing": unserved, "balk_probability": 0.2 * (layer == 1)}
    entering = np.where(layer == 0, 6000, np.where(layer == 5, 0.5, 2500))
    if not classes:
        return qe.Network(arrival_rate=entering, **arguments)
    late = qe.CustomerClass(arrival_rate=entering * 0.6, priority=2, becomes={"early": 0.1})
    early = qe.CustomerClass(arrival_rate=entering * 0.4, priority=1)
    return qe.Network(classes={"late": late, "early": early}, **arguments)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("classes", "rules"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_counts_and_checkpoints_are_those_of_the_whole(seed, classes, rules):
    whole = design(patchwork(seed, classes, rules), wait_limit=0.1, interval=1)
    _, counts, state = run_through(whole)
    assert counts[:, -1].sum() > 1000 and len(state.customers)
    parts = in_partitions(whole, 4)
    for stations, own_counts, own_state in parts:
        np.testing.assert_array_equal(own_counts, counts[..., stations])
        assert own_state.arrays.keys() == state.arrays.keys()
        for name in ("counts", "tallies", "next_arrival"):
            np.testing.assert_array_equal(own_state.arrays[name], state.arrays[name][..., stations])
    kept = np.concatenate([part[2].customers for part in parts])
    assert sorted(kept[["row", "station", "arrival"]].tolist()) == sorted(
        state.customers[["row", "station", "arrival"]].tolist()
    )


@pytest.mark.parametrize("kind", ["plain", "lognormal", "classes"])
def test_an_excerpt_of_a_quarter_is_under_a_third_of_the_size(kind):
    model = layered(layers=40, width=200, servers=1000)._model
    arguments = {"servers": 1000, "routing": sparse.csr_array(model.routing)}
    arguments["service_time"] = (LOGNORMAL if kind == "lognormal" else 1) * (1 / model.service_rate)
    arguments["names"] = [f"desk {k}" for k in range(model.size)]
    entering = {"arrival_rate": model.arrival_scale / 2}
    if kind == "classes":
        entering = {"classes": {name: qe.CustomerClass(**entering) for name in "ab"}}
    whole = design(qe.Network(**arguments, **entering))
    for part, _ in excerpts(whole, 4):
        assert len(pickle.dumps(part)) < len(pickle.dumps(whole)) / 3


@pytest.mark.parametrize("names", [None, list("abcdef")])
def test_a_partition_names_a_deadlock_as_the_whole_does(names):
    routing = np.zeros((6, 6))
    routing[[0, 1, 2, 4, 5], [1, 2, 3, 5, 4]] = 1, 1, 1, 1, 0.9
    network = qe.Network(
        arrival_rate=[900, 0, 0, 0, 5, 0],
        service_rate=1,
        servers=[1000, 1000, 1000, np.inf, 1, 1],
        capacity=[*[np.inf] * 4, 1, 1],
        blocking=[*[False] * 4, True, True],
        routing=routing,
        names=names,
    )
    whole, messages = design(network, 40), []
    for run in (run_through, lambda whole: in_partitions(whole, 3)):
        with pytest.raises(qe.RunError, match="deadlock") as caught:
            run(whole)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]
    assert ("'e' and 'f'" if names else "4 and 5") in messages[1]
