"""Credits: their closed form against a solved chain, and that no split of the work moves them."""

import itertools
import os
import signal

import numpy as np
import pytest
from runs import after_block, arrays, assert_same, tangle
from scipy import linalg

import qeuler_hpc as qe

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def in_time(servers, patience, place, limit):
    """The chance that the customer at this place in the queue starts service within the limit."""
    rates = servers + patience * np.arange(place)
    generator = np.diag(rates, -1) - np.diag(np.append(0, rates + patience))
    return linalg.expm(generator * limit)[place, 0]


@pytest.mark.parametrize("limit", [0.05, 1, 6])
def test_the_lateness_of_each_place_in_a_queue_is_that_of_its_chain(limit):
    """With no arrivals the figure is the mean over the initial customers, and has no noise."""
    grid = list(itertools.product([1, 3, 40], [0, 0.02, 0.5, 8], range(41)))
    servers, patience, places = np.array(grid).T
    network = qe.Network(
        arrival_rate=0, service_rate=1, servers=servers, abandon_rate=patience,
        initial=servers + places,
    )  # fmt: skip
    summary = qe.simulate(network, 200, wait_limit=limit, scheme="exact", seed=1).summary()
    started = (summary.service_level.to_numpy() * (servers + places)).reshape(-1, 41)
    exact = [in_time(s, theta, place, limit) for s, theta, place in grid if place]
    np.testing.assert_allclose(np.diff(started).ravel(), exact, atol=0.003)


def rostered(loop, scale):
    roster = qe.Schedule([0, 1.3, 3.1], np.multiply([30, 0, 12], scale), period=4)
    return tangle(
        loop, servers=[roster, roster, 25 * scale] * 8, abandon_rate=[0, 0.3] * 12,
        arrival_rate=9 * scale, shift_end=["finish", "interrupt", "finish"] * 8,
    )  # fmt: skip


@pytest.mark.parametrize("spans", [{"interval": 0.5}, {"warmup": 1.5}], ids=str)
@pytest.mark.parametrize(
    ("loop", "scale", "method"),
    [(True, 1, {"scheme": "exact"}), (False, 1, {"step": 0.1}), (True, 100, {"step": 0.1})],
)
def test_threads_bundles_and_a_stop_in_overtime_change_nothing(
    loop, scale, method, spans, tmp_path, monkeypatch
):
    options = {"horizon": 6, "seed": 3, "replications": 3, "wait_limit": 0.4} | method | spans
    network, path = rostered(loop, scale), tmp_path / "run.h5"
    expected = arrays(qe.simulate(network, threads=1, **options))
    assert_same(qe.simulate(network, threads=2, **options), expected)
    monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_: 2)
    with (
        after_block(3 if "interval" in spans else 1, lambda: os.kill(os.getpid(), signal.SIGTERM)),
        pytest.raises(qe.Interrupted),
    ):
        qe.simulate(network, output=path, **options)
    assert qe.load_result(path).times[-1] == pytest.approx(1.5)
    assert_same(qe.resume(path), expected)


@pytest.mark.parametrize("method", [{"scheme": "exact"}, {"step": 0.1}], ids=str)
def test_a_cohort_outlasts_a_block_and_a_checkpoint(method, tmp_path, monkeypatch):
    """Long queues under a roster, in a run that is one window."""
    roster = qe.Schedule([0, 1], [45, 60], period=2)
    network = tangle(servers=roster, initial=600, abandon_rate=[0, 0.05] * 12, arrival_rate=30)
    options = {"horizon": 30, "seed": 3, "replications": 3, "wait_limit": 6} | method
    options["record_every"] = 0.1
    expected, path = arrays(qe.simulate(network, **options)), tmp_path / "run.h5"
    monkeypatch.setattr("qeuler_hpc.engine.sizing._BLOCK_BYTES", 2**14)
    with (
        after_block(3, lambda: os.kill(os.getpid(), signal.SIGTERM)),
        pytest.raises(qe.Interrupted),
    ):
        qe.simulate(network, output=path, **options)
    with np.load(next(tmp_path.glob("run.h5.shards/*.npz"))) as state:
        assert state["cohort_weight"].any()
    assert_same(qe.resume(path), expected)
