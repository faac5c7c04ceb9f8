"""A kernel cannot be interrupted, so its loops must end whatever they are given.

Each case runs in a process of its own, which the test gives up on if it hangs.
"""

import itertools
import math
import sys
from contextlib import suppress
from dataclasses import replace

import numba
import numpy as np
import pytest
from judging import FALSE_ALARM, assert_settles, fit
from runs import execute
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine.stepper import Stepper
from qeuler_hpc.kernels.random import erlang, quantiles, requests
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.record.record import State
from qeuler_hpc.results.sojourn.customers import follow_customers

NONSENSE = [-1, -1e300, 0.5, np.nan, np.inf, 1e300]


def ends(case):
    done = execute(sys.executable, "-W", "ignore", __file__, case.__name__)
    assert done.returncode == 0, done.stderr


def ring(servers, **more):
    routing = [[0, 0.9], [more.pop("back", 0), 0]]
    return qe.Network(
        arrival_rate=[0.8 * servers, 0],
        service_rate=1,
        servers=servers,
        routing=routing,
        initial=servers,
        **more,
    )


def samplers():
    @numba.njit
    def draw(structs, size, chance, stream):
        requests.request(structs[0], 0, size, chance, stream)
        requests.draw(structs[0], 1)
        return quantiles.binomial(size, chance, stream)[0], erlang.erlang(size, stream)

    structs = np.zeros(1, requests.REQUESTS)
    for size, chance in itertools.product([*NONSENSE, 0, 70, 2.0**53], [*NONSENSE, 0, 0.3, 1, 2]):
        for stream in range(5):
            draw(structs, float(size), float(chance), np.uint64(stream))


def methods():
    """Spoil each number that a method reads. It may stop the run, but it must come back."""
    runs = [
        (ring(5), "adaptive"),
        (ring(200), "adaptive"),
        (ring(5, abandon_rate=1), "adaptive"),
        (ring(5000, abandon_rate=1, capacity=5010), "adaptive"),
        (ring(5, back=0.2), "adaptive"),
        (ring(5000, back=0.2), "adaptive"),
        (ring(5, back=0.2), "exact"),
        (ring(5), "backward"),
    ]
    spoilt = ["count", "servers", "leaving_rate", "abandon_rate", "capacity", "arrival_scale"]
    for network, scheme in runs:
        options = check_options(network._model, 2, scheme=scheme, step=0.5, record_every=2, seed=1)
        design = design_run(network._model, options)
        for name, value in itertools.product(spoilt, NONSENSE):
            stepper = Stepper(design, scheme, 1, threads=1)
            stepper.start(range(1))
            stepper._crews[name][:, :, 0] = value
            with suppress(qe.RunError):
                for last in stepper.block_ends():
                    stepper.advance(last)


def followers():
    """The flows in a file may be damaged."""
    for scheme, field, value in itertools.product(["adaptive", "backward"], range(3), [-1, 2**62]):
        result = qe.simulate(ring(3, back=0.5), 4, scheme=scheme, step=0.5, record="flows", seed=1)
        record = result._records[0]
        values = record.flows.values.astype(np.int64)
        values[:, :, field] = value
        flows = replace(
            record.flows, values=values, transfers=np.full(record.flows.transfers.shape, value)
        )
        with suppress(qe.RunError):
            follow_customers([replace(record, flows=flows)], 0, (0, 2), 20, 1)


def fast_stations():
    """Sound models that once took a leap, or a move, for every tick of a very fast server."""
    opening = qe.Schedule([0, 1], [0, 64])
    network = qe.Network(arrival_rate=[500, 1], service_rate=[1e12, 1], servers=[opening, 9])
    result = qe.simulate(network, 2, step=0.5, record_every=0.5, seed=1)
    assert result.counts[0, 2, 0] > 400 and result.counts[0, 3, 0] == 0


@pytest.mark.parametrize("case", [samplers, methods, followers, fast_stations])
@pytest.mark.slow
def test_it_ends(case):
    ends(case)


@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
def test_a_count_that_is_no_number_stops_the_run_with_its_station(scheme):
    model = ring(5, names=["desk", "till"])._model
    stepper = Stepper(
        design_run(model, check_options(model, 2, scheme=scheme)), scheme, 1, threads=1
    )
    stepper.start(
        range(1), State(0, {"counts": np.array([[np.nan, 0]]), "tallies": np.zeros((1, 5, 2))})
    )
    with pytest.raises(qe.RunError, match="station 'desk' was no longer a number of customers"):
        stepper.advance(next(stepper.block_ends()))


def test_the_call_centre_that_hung_has_erlang_as_figures():
    network = qe.Network(arrival_rate=20, service_rate=1, servers=20, abandon_rate=0.02)
    for seed in range(30, 40):  # Seed 35 drew -1 arrivals in release 1.0.0.
        assert qe.simulate(network, 1250, warmup=1000, seed=seed).counts.min() >= 0
    tolerances = {"mean_queue": 0.03, "throughput": 0.005}
    assert_settles(network, 5000, qe.steady_state(network), tolerances)


def test_no_departures_are_negative_where_67_in_30_million_were():
    drawn = qe.sample_departures(800, 800, 1, 0.01, size=5_000_000, seed=1)
    assert fit(drawn, stats.binom(800, -math.expm1(-0.01))) > FALSE_ALARM
    assert drawn.min() == 0


if __name__ == "__main__":
    globals()[sys.argv[1]]()
