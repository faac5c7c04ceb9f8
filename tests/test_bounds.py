"""The paper's bounds against the schemes' own transition matrices."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, stats

from qeuler_hpc import Network, Schedule
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.results.estimates.exact import bounds_of

STATION = {"arrival_rate": 2.0, "service_rate": 1.0, "servers": 3}


def bounds_under(model, scheme, step):
    """They depend only on the model and the step, so nothing need be run."""
    options = check_options(model, step, scheme=scheme, step=step)
    record = SimpleNamespace(model=model, options=options, step=step)
    return bounds_of([record] * len(options.abilities.runs))


def test_one_station_stays_within_its_bounds():
    step, states = 0.4, np.arange(90)
    deaths = np.diag(np.minimum(states[1:], 3.0), -1)
    births = np.diag(np.full(89, 2.0), 1)
    serve = linalg.expm(step * (deaths - np.diag(deaths.sum(axis=1))))
    arrive = stats.poisson.pmf(states - states[:, None], 2.0 * step)
    truth = linalg.expm(step * (births + deaths - np.diag((births + deaths).sum(axis=1))))

    def means(matrix):
        law, found = np.eye(90)[0], []
        for _ in range(1500):
            law = law @ matrix
            found.append(law @ states)
        return np.array(found)

    true, backward, forward = means(truth), means(serve @ arrive), means(arrive @ serve)
    model = Network(**STATION)._model
    estimates = {"backward": backward, "forward": forward, "average": (backward + forward) / 2}
    for scheme, estimate in estimates.items():
        bounds = bounds_under(model, scheme, step)
        assert np.abs(estimate - true).max() <= bounds.transient
        assert abs(estimate[-1] - true[-1]) <= bounds.total
        assert bounds.relative == pytest.approx(bounds.total / true[-1])
    assert bounds_under(model, "forward", step).total == pytest.approx(backward[-1] - forward[-1])


def test_the_gap_of_a_network_is_the_step_times_the_flow():
    network = layered(4, 6)
    bounds = bounds_under(network._model, "backward", 0.1)
    np.testing.assert_allclose(bounds.by_station, 0.1 * 0.8 * 200 * network.service_rate)
    assert bounds.total == pytest.approx(0.1 * 4 * network.arrival_rate.sum())
    assert bounds.relative <= 0.1 * network.service_rate.max()
    assert bounds.transient is None


def test_an_overloaded_station_has_only_the_transient_bound():
    bounds = bounds_under(Network(**{**STATION, "arrival_rate": 5})._model, "forward", 0.5)
    assert bounds == (None, None, None, 1.5)
    assert str(bounds).endswith("at most 1.5 at any time.")


@pytest.mark.parametrize(
    ("changes", "scheme"),
    [
        ({}, "adaptive"),
        ({}, "exact"),
        ({"routing": [[0.1]]}, "backward"),
        ({"abandon_rate": 1}, "backward"),
        ({"capacity": 9}, "backward"),
        ({"servers": Schedule([0, 1], [3, 4])}, "backward"),
        ({"arrival_rate": [2, 5]}, "backward"),
        ({"arrival_rate": 5, "initial": 1}, "backward"),
    ],
)
def test_no_bound_is_claimed_where_none_is_proved(changes, scheme):
    assert bounds_under(Network(**{**STATION, **changes})._model, scheme, 0.1) is None
