"""The adaptive and exact schemes with default options, against answers from elsewhere."""

import math

import numpy as np
import pytest
from judging import FALSE_ALARM, HALF_WIDTHS, assert_settles, fit
from scipy import integrate, stats

import qeuler_hpc as qe

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
TARGETS = {"mean_count": 0.005, "mean_queue": 0.03, "mean_wait": 0.03, "wait_probability": 0.03}
both = pytest.mark.parametrize("scheme", ["adaptive", "exact"])


def test_the_judge_tells_a_bias_of_9_per_cent_from_none():
    """The target and the allowance come to 6%, and four standard errors to 2.5% more."""
    network = qe.Network(arrival_rate=970, service_rate=1, servers=1000, initial=970)
    queue = qe.steady_state(network).mean_queue
    assert_settles(network, 3000, {"mean_queue": queue}, {"mean_queue": 0.03})
    for factor in (0.91, 1.09):
        with pytest.raises(AssertionError, match="mean_queue"):
            assert_settles(network, 3000, {"mean_queue": queue * factor}, {"mean_queue": 0.03})


@pytest.mark.parametrize(
    ("servers", "load", "horizon"),
    [(1, 0.6, 3000), (14, 0.8, 3000), (45, 0.8, 4000), (1000, 0.97, 3000), (100_000, 0.997, 3000)],
)
def test_a_tandem_in_steady_state(servers, load, horizon):
    network = qe.Network(
        arrival_rate=[servers * load, 0],
        service_rate=1,
        servers=servers,
        routing=[[0, 1], [0, 0]],
        initial=int(servers * load),
    )
    assert_settles(network, horizon, qe.steady_state(network), TARGETS)


@pytest.mark.parametrize(("servers", "load"), [(3, 0.6), (200, 0.93)])
def test_a_loop_with_a_self_loop(servers, load):
    network = qe.Network(
        arrival_rate=[servers * load / 2, 0, 0],
        service_rate=[1, 1.25, 1],
        servers=servers,
        routing=[[0, 1, 0], [0, 0.2, 0.8], [0.5, 0, 0]],
        initial=int(servers * load),
    )
    assert_settles(network, 3000, qe.steady_state(network), {**TARGETS, "throughput": 0})


def test_a_large_closed_network():
    network = qe.Network(
        arrival_rate=0,
        service_rate=[1, 2, 0.5],
        servers=[500, 250, math.inf],
        routing=[[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        initial=[480, 240, 960],
    )
    assert_settles(network, 400, qe.steady_state(network), TARGETS)
    assert (qe.simulate(network, 40, seed=1).totals == 1680).all()


@pytest.mark.parametrize("servers", [1, 50])
def test_a_station_a_thousand_times_faster_does_not_set_the_step(servers):
    flow = 850 * servers
    network = qe.Network(
        arrival_rate=[flow, 0],
        service_rate=[1, 1000],
        servers=[math.inf, servers],
        routing=[[0, 1], [0, 0]],
        initial=[flow, 0],
    )
    assert qe.simulate(network, 40, seed=1).step > 20 / 1000
    assert_settles(network, 40, qe.steady_state(network), TARGETS, warmup=1)


@both
@pytest.mark.slow
def test_bolch_example_7_4(scheme):
    routing = [[0, 0.5, 0.5, 0], [1, 0, 0, 0], [0.6, 0, 0, 0], [1, 0, 0, 0]]
    rates = 1 / np.array([0.04, 0.03, 0.06, 0.05])
    network = qe.Network(arrival_rate=[0, 0, 0, 4], service_rate=rates, servers=1, routing=routing)
    truth = {"mean_count": [4, 0.429, 1.5, 0.25]}
    assert_settles(network, 1000, truth, {"mean_count": 0.002}, scheme=scheme, step=5)


@both
def test_bolch_example_8_4(scheme):
    network = qe.Network(
        arrival_rate=0,
        service_rate=1 / np.array([0.5, 0.6, 0.8, 1]),
        servers=[2, 1, 1, math.inf],
        routing=[[0, 0.5, 0.5, 0], [0, 0, 0, 1], [0, 0, 0, 1], [1, 0, 0, 0]],
        initial=[3, 0, 0, 0],
    )
    truth = qe.steady_state(network).assign(mean_count=[0.624, 0.473, 0.686, 1.217])
    assert_settles(
        network, 2000, truth, {"mean_count": 0.002, "wait_probability": 0}, scheme=scheme, step=5
    )


@both
@pytest.mark.parametrize(
    ("rates", "more", "truth"),
    [
        ((3, 2, 2), {"capacity": 5}, {"loss_probability": 0.085113, "mean_count": 2.00595}),
        ((10 / 3, 1 / 3, 14), {}, {"wait_probability": 0.174132}),
        (
            (10 / 3, 1 / 3, 14),
            {"abandon_rate": 0.2},
            {"wait_probability": 0.14526, "abandon_probability": 0.013984},
        ),
    ],
)
def test_published_loss_and_abandonment(scheme, rates, more, truth):
    """M/M/2/5 from Octave queueing's tests; Erlang C and A from pyworkforce's."""
    network = qe.Network(arrival_rate=rates[0], service_rate=rates[1], servers=rates[2], **more)
    assert_settles(network, 4000, truth, dict.fromkeys(truth, 0), scheme=scheme)


@pytest.mark.parametrize(
    ("load", "limits", "column"),
    [
        (1.01, {"abandon_rate": 1}, "abandon_probability"),
        (1.005, {"capacity": 10_000}, "loss_probability"),
        (1.03, {"capacity": 10_300, "abandon_rate": 0.6}, "loss_probability"),
    ],
)
def test_abandonment_and_loss_at_ten_thousand_servers(load, limits, column):
    network = qe.Network(
        arrival_rate=10_000 * load, service_rate=1, servers=10_000, initial=10_000, **limits
    )
    tolerances = {column: 0.03, "mean_count": 0.005}
    assert_settles(network, 400, qe.steady_state(network), tolerances)


@both
@pytest.mark.parametrize(("servers", "theta"), [(5, 0), (100, 0), (100, 0.7)])
def test_the_service_level(scheme, servers, theta):
    """Against the phase-type wait of each arrival, weighted by the stationary distribution."""
    from scipy.linalg import expm

    rate, limit, most = servers - math.sqrt(servers) / 2, 0.1, 400
    count = np.arange(1, servers + most)
    leaving = np.minimum(count, servers) + theta * np.maximum(count - servers, 0)
    weight = np.append(1, np.cumprod(rate / leaving))
    moving_up = servers + theta * np.arange(most)  # with that many waiting ahead
    generator = np.diag(-np.append(0, moving_up + theta)) + np.diag(moving_up, -1)
    in_time = np.append(np.ones(servers), expm(generator * limit)[1:, 0])
    truth = {"service_level": weight @ in_time / weight.sum()}

    network = qe.Network(arrival_rate=rate, service_rate=1, servers=servers, abandon_rate=theta)
    assert_settles(network, 1000, truth, {"service_level": 0.005}, scheme=scheme, wait_limit=limit)


@both
@pytest.mark.parametrize("scale", [3, 60])
def test_a_transient_from_the_kolmogorov_equations(scheme, scale):
    """Rising and falling demand that overloads a station whose shift changes, from empty."""
    times, rates, states = [0, 3, 8], np.array([0.2, 1.5, 0.3]) * scale, np.arange(6 * scale + 40)
    shifts = qe.Schedule([0, 4], [scale, int(1.4 * scale)])

    def change(time, chances):
        up = np.interp(time, times, rates) * chances * (states < states[-1])
        down = np.minimum(states, scale if time < 4 else int(1.4 * scale)) * chances
        return np.roll(up, 1) - up + np.roll(down, -1) - down

    start = (states == 0) * 1.0
    truth = integrate.solve_ivp(change, (0, 8), start, t_eval=range(9), rtol=1e-8, atol=1e-12).y
    demand = qe.Schedule(times, rates, interpolate="linear")
    network = qe.Network(arrival_rate=demand, service_rate=1, servers=shifts)
    counts = qe.simulate(
        network, 8, scheme=scheme, replications=8000, record_every=1, seed=2
    ).counts[:, :, 0]
    mean = states @ truth
    spread = np.sqrt(states**2 @ truth - mean**2)
    allowed = 0.01 * mean.max() * (scheme == "adaptive") + 4.8 * spread / math.sqrt(8000)
    assert (abs(counts.mean(axis=0) - mean) <= allowed).all()
    assert counts.std(axis=0) == pytest.approx(spread, rel=0.05)
    if scheme == "exact":
        chances = truth[:, 5].clip(0)
        exact = stats.rv_discrete(values=(states, chances / chances.sum()))
        assert fit(counts[:, 5], exact) > FALSE_ALARM


@pytest.mark.parametrize("rates", [[1, 1.3, 0.8, 1.1], [1, 1000, 0.7, 30], [1000, 1, 1, 1000]])
def test_daily_demand_with_overload_follows_the_exact_scheme(rates):
    hours = np.arange(24)
    demand = qe.Schedule(hours, 100 + 60 * np.sin(hours * np.pi / 12), 24, "linear")
    servers = [
        qe.Schedule([0, 7, 15], np.ceil(np.array([135, 170, 90]) / rate), 24) for rate in rates
    ]
    network = qe.Network(
        arrival_rate=[demand, 0, 0, 0], service_rate=rates, servers=servers, routing=np.eye(4, k=1)
    )
    size = 400
    ours, exact = (
        qe.simulate(network, 30, scheme=scheme, replications=size, seed=3)
        for scheme in ("adaptive", "exact")
    )
    for a, b, share in ((ours.totals, exact.totals, 0.01), (ours.counts, exact.counts, 0.02)):
        noise = 5.5 * np.sqrt((a.var(axis=0) + b.var(axis=0)) / size)  # for 1,000 comparisons
        error = abs(a.mean(axis=0) - b.mean(axis=0))
        assert (error <= share * b.mean(axis=0).max(axis=0) + noise).all()
    spreads = [np.diff(run.total_quantiles([0.1, 0.9]), axis=0).mean() for run in (ours, exact)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


def test_loops_converge_at_second_order():
    """With ample servers the means are linear, so the matrix exponential gives them exactly."""
    from scipy.linalg import expm

    rates, routing = np.array([1, 2, 1.5]), np.roll(np.eye(3), 1, axis=1)
    initial = np.array([10**10, 0, 0])
    network = qe.Network(
        arrival_rate=0, service_rate=rates, servers=math.inf, routing=routing, initial=initial
    )
    truth = initial @ expm(rates[:, None] * (routing - np.eye(3)) * 0.8)
    errors = []
    for step in (0.2, 0.1, 0.05):
        result = qe.simulate(network, 0.8, step=step, tolerance=1, replications=32, seed=1)
        errors.append(abs(result.mean_counts[-1] - truth).max())
    assert min(errors) > 10 * HALF_WIDTHS * math.sqrt(1e10 / 32)
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(4, rel=0.1)
