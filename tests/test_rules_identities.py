"""What holds in any run with classes, blocking and unserved routes. Parameters are illustrative."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from rule_models import INF, SHIFT_ENDS, fixed
from runs import after_block, arrays, assert_same

import qeuler_hpc as qe
from qeuler_hpc import CustomerClass, Distribution, Schedule
from qeuler_hpc.engine.premises import Premises
from qeuler_hpc.kernels.classes.records import BLOCKED
from qeuler_hpc.kernels.customers.records import WAITING

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def random_model(seed):
    """Every rule at once, with ties. The first station never blocks, and loops pass through it.

    A roster changes at every multiple of 2.5, so intervals that end there leave the draws alone.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def each(*choices):
        return [pick(*choices) for _ in range(size)]

    def routes(allowed=True):
        return rng.dirichlet(np.ones(size + 1), size)[:, :size] * allowed

    forward = np.triu(np.ones((size, size), bool)) | (np.arange(size) == 0)
    gamma = Distribution("gamma", mean=1, sd=0.7)
    rosters = Schedule([0, 2.5, 4], [3, 1, 0], period=5), Schedule([0, 2.5], [1, 4], period=5)
    classes = {
        name: CustomerClass(
            priority=pick(0, 1, 2),
            interarrival_time=[pick(fixed(1.5), gamma * 2), *each(None, fixed(4), gamma * 5)[1:]],
            batch_size=[pick(1, {1: 0.5, 2: 0.5}), *[1] * (size - 1)],
            service_time=each(fixed(0.5), fixed(1), gamma, 0.6),
            patience=each(INF, fixed(2), gamma * 3),
            balk_probability=each(0, 0, 0.3),
            queue_capacity=each(0, 2, 4),
            routing=routes(forward),
            unserved_routing=routes(),
            becomes={other: pick(0, 0.3)},
        )
        for name, other in zip("abc", "bca", strict=True)
    }
    return qe.Network(
        servers=[*each(1, 2, *rosters)[1:], pick(*rosters)],
        classes=classes,
        blocking=[False, True, *each(False, True)[2:]],
        preemptive=each(False, True),
        shift_end=each(*SHIFT_ENDS),
    )


HORIZON, LIMIT, NEARLY = 120, 0.75, 1e-7


def figures_of(table, start, end):
    """By station and class, for one span of time."""
    began = table[table["arrival"].between(start - NEARLY, end - NEARLY)]
    waited = began["start"].fillna(began["end"]).fillna(HORIZON) - began["arrival"]
    in_time = (began["start"].notna() | (began["outcome"] == "inside")) & (waited <= LIMIT + NEARLY)
    stay = table["end"].fillna(HORIZON).clip(start, end) - table["arrival"].clip(start, end)
    served = (table["outcome"] == "served") & table["end"].between(start - NEARLY, end - NEARLY)
    shares = {
        "service_level": in_time,
        "abandon_probability": began["outcome"] == "abandoned",
        "loss_probability": began["outcome"] == "lost",
        "first_wait": waited.where(began["outcome"] != "lost"),
    }
    buffers = [table["station"], table["class"]]
    rates = pd.DataFrame({"mean_count": stay, "throughput": served}).groupby(buffers).sum()
    return (rates / (end - start)).join(pd.DataFrame(shares).groupby(buffers).mean())


def assert_agree(figures, known, network):
    """The table does not show the waits after an interruption."""
    figures, first_wait = figures.loc[known.index], known.pop("first_wait")
    for name in known:
        np.testing.assert_allclose(figures[name], known[name], atol=1e-6, err_msg=name)
    unbroken = ~network.preemptive & (np.array(network.shift_end) == "finish")
    resumed = (figures["mean_wait"] - first_wait).dropna()
    assert (resumed > -1e-6).all()
    assert np.allclose(resumed[unbroken[resumed.index.get_level_values("station")]], 0, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_figures_are_those_of_the_visits(seed):
    network, options = random_model(seed), {"scheme": "exact", "seed": seed, "wait_limit": LIMIT}
    table = qe.visits(network, HORIZON, seed=seed)
    summary = qe.simulate(network, HORIZON, warmup=30, **options).summary(by_class=True)
    assert_agree(summary, figures_of(table, 30, HORIZON), network)
    intervals = qe.simulate(network, HORIZON, interval=40, **options).interval_summary(
        by_class=True
    )
    for start, figures in intervals.groupby("start"):
        figures = figures.reset_index().set_index(["station", "class"])
        assert_agree(figures, figures_of(table, start, start + 40), network)


@pytest.mark.parametrize("seed", range(20))
def test_customers_and_their_time_are_conserved(seed):
    network = random_model(seed)
    table = qe.visits(network, HORIZON, seed=seed)
    earlier = table.groupby("customer").shift().dropna(subset="outcome")
    assert np.allclose(table["arrival"][earlier.index], earlier["end"])
    unserved = earlier.index[earlier["outcome"] != "served"]
    assert (table["class"][unserved] == earlier["class"][unserved]).all()
    routed = table.loc[earlier.index[earlier["outcome"] == "served"]]
    assert not (network.blocking[routed["station"]] & (routed["outcome"] == "lost")).any()

    result = qe.simulate(network, HORIZON, interval=2.5, scheme="exact", seed=seed)
    summary = result.summary(by_class=True)
    outcomes = pd.crosstab([table["station"], table["class"]], table["outcome"])
    admitted = outcomes.drop(columns="lost").sum(axis=1).reindex(summary.index)
    waiting = (summary["mean_wait"] * admitted).fillna(0)
    assert np.allclose(waiting, summary["mean_queue"] * HORIZON)
    inside = table[table["outcome"] == "inside"]["station"]
    assert (result.counts[0, -1] == np.bincount(inside, minlength=len(network))).all()

    figures = result.interval_summary()
    busy = figures["mean_count"] - figures["mean_queue"]
    assert (figures["mean_blocked"] <= busy + 1e-6).all()
    assert not (figures["utilization"] > 1 + 1e-6).any()
    assert not (figures["utilization"] * figures["servers"] > busy + 1e-6).any()


@pytest.mark.parametrize("seed", [*range(20), 40, 77])  # these two have arrivals as staff fall
def test_nobody_starts_while_another_who_should_go_first_still_waits(seed):
    network = random_model(seed)
    table = qe.visits(network, HORIZON, seed=seed)
    table["priority"] = table["class"].map({k: c.priority for k, c in network.classes.items()})
    table["left"] = table["start"].fillna(table["end"]).fillna(INF)
    for _, own in table.groupby("station"):
        arrival, start, left, priority = own[["arrival", "start", "left", "priority"]].to_numpy().T
        waits = (arrival[:, None] < start - NEARLY) & (left[:, None] > start + NEARLY)
        earlier = (priority[:, None] == priority) & (arrival[:, None] < arrival - NEARLY)
        assert not (waits & (earlier | (priority[:, None] < priority))).any()


def crowded(shift_end):
    gamma = Distribution("gamma", mean=1, sd=0.7)
    return qe.Network(
        servers=[Schedule([0, 2, 4], [4, 2, 3], period=5), 2, 1, INF],
        service_time=[gamma, fixed(1), 1, 2],
        routing=[[0.1, 0.4, 0.4, 0], [0, 0, 0.6, 0], [0.2, 0, 0, 0], [1, 0, 0, 0]],
        unserved_routing=np.eye(4, k=3) / 2,
        queue_capacity=[8, 1, 1, INF],
        blocking=[False, True, True, False],
        preemptive=[True, True, False, False],
        shift_end=shift_end,
        classes={
            "a": CustomerClass(interarrival_time=[fixed(1), None, None, None], initial=1),
            "b": CustomerClass(priority=1, arrival_rate=[1, 0.5, 0, 0], patience=gamma * 5),
            "c": CustomerClass(priority=1, initial=2, becomes={"a": 0.2}, balk_probability=0.2),
        },
    )


@pytest.mark.parametrize("shift_end", SHIFT_ENDS)
def test_threads_and_checkpoints_change_no_number(shift_end, tmp_path, monkeypatch):
    network, path = crowded(shift_end), tmp_path / "run.h5"
    options = {"scheme": "exact", "seed": 2, "replications": 5, "record": "flows"}
    options |= {"horizon": 40, "interval": 1, "wait_limit": LIMIT, "warmup": 2}
    expected = arrays(qe.simulate(network, threads=1, **options))
    assert_same(qe.simulate(network, threads=2, **options), expected)

    saved, customers = [], Premises.customers
    monkeypatch.setattr(
        "qeuler_hpc.engine.premises.Premises.customers",
        lambda *arguments: saved.append(customers(*arguments)) or saved[-1],
    )
    monkeypatch.setattr("qeuler_hpc.engine.sizing._MOST_BLOCK_STEPS", 7)
    for turn, bundle in enumerate((5, 3, 5, 2, 4)):
        monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_, size=bundle: size)
        stop = after_block(2, lambda: os.kill(os.getpid(), signal.SIGTERM))
        with stop, pytest.raises(qe.Interrupted):
            if turn:
                qe.resume(path, threads=1 + turn % 2)
            else:
                qe.simulate(network, output=path, **options)
    assert_same(qe.resume(path), expected)
    people = np.concatenate(saved)
    assert (people["state"] >= BLOCKED).any()
    assert ((people["state"] == WAITING) & ~np.isnan(people["start"])).any()
