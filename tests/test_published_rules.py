"""Published models with balking and blocking, and the example that has classes.

A published figure from a simulation has a sampling error of its own, which is allowed for.
"""

import math
from pathlib import Path

import ciw
import numpy as np
import pytest
from judging import HALF_WIDTHS, half_width

import qeuler_hpc as qe
from qeuler_hpc.model.network import with_changes
from qeuler_hpc.reading.model_file import load_model

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
each_scheme = pytest.mark.parametrize("scheme", ["adaptive", "exact"])
CASES = Path(__file__).parent / "cases"


def summary(name, changes=None, **options):
    network, given = load_model(CASES / f"{name}.toml")
    options = given | {"threads": 1} | options
    return qe.simulate(with_changes(network, **changes or {}), **options).summary()


@each_scheme
def test_the_call_centre_with_balking(scheme):
    """The published run is of 1,000 days, as this one is."""
    row = summary("balking_call_centre", scheme=scheme).iloc[0]
    for column, published, rounding in [
        ("mean_wait", 4.71, 0.005),
        ("abandon_probability", 0.020, 0.0005),
    ]:
        allowance = HALF_WIDTHS * math.sqrt(2) * row[f"{column}_ci"] + rounding
        assert abs(row[column] - published) <= allowance < 0.15 * published


@pytest.fixture(scope="module")
def lost_in_ciw():
    """In the hour after the warm-up, by trial."""
    lost = []
    for seed in range(40):
        ciw.seed(seed)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Deterministic(4), None, None],
            service_distributions=[ciw.dists.Uniform(3, 5)] * 3,
            routing=np.eye(3, k=1).tolist(),
            number_of_servers=[1] * 3,
            queue_capacities=[3] * 3,
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(4200)
        lost.append(sum(r.arrival_date > 600 for r in simulation.get_all_records(["rejection"])))
    return np.array(lost)


@each_scheme
def test_the_blocking_line(scheme, lost_in_ciw):
    table = summary("blocking_line", scheme=scheme, replications=400)
    lost, error = 900 * table.loc["a", ["loss_probability", "loss_probability_ci"]]
    assert abs(lost - lost_in_ciw.mean()) <= HALF_WIDTHS * math.hypot(
        error, half_width(lost_in_ciw)
    )
    assert abs(lost - 7.25) <= lost_in_ciw.std()  # The published figure is from a few trials.
    assert not table.loss_probability[["b", "c"]].any()


@each_scheme
def test_the_closed_network_with_blocking(scheme):
    # A birth-death chain of those at a or waiting to enter it, from 4 to 8. In the first state a
    # is blocked, and in the last b.
    chances = (2 / 0.9) ** np.arange(5)
    chances /= chances.sum()
    at_a = chances @ [5, 5, 6, 7, 7]
    truth = {"mean_count": [at_a, 10 - at_a], "mean_blocked": chances[[0, -1]]}
    assert truth["mean_count"] == pytest.approx([6.73, 3.27], abs=0.01)
    table = summary("closed_blocking", {"blocking": True}, scheme=scheme, replications=200)
    for column, exact in truth.items():
        allowance = HALF_WIDTHS * table[f"{column}_ci"]
        assert (abs(table[column] - exact) <= allowance).all()
        assert (allowance < 0.01).all()


def test_the_emergency_example_blocks_and_serves_by_priority():
    network, run = load_model("emergency")
    table = qe.simulate(network, **run | {"threads": 1}).summary(by_class=True)
    waits = table.mean_wait["treatment"]
    assert waits["critical"] < waits["urgent"] < waits["minor"]
    assert table.mean_blocked["treatment"].sum() > 0.5
    assert not table.loss_probability.any()
    # Nobody bound for the ward is lost, so it admits what the routes send it.
    urgent = (2 * 8 + 5 * 12 + 4 * 4 + 0.05 * (3 * 8 + 11 * 12 + 7 * 4)) / 24
    assert table.throughput["ward"].sum() == pytest.approx(0.8 * 0.6 + 0.28 * urgent, rel=0.03)
