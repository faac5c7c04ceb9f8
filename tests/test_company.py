"""What a replication tallies does not depend on the lanes that happen to share its crews.

A crew skips work that none of its lanes needs, so here each feature is at only a few stations.
"""

import numpy as np
import pytest
from runs import arrays

import qeuler_hpc as qe

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def motley(seed, kind):
    rng, size = np.random.default_rng(seed), 16

    def at_a_few(value, otherwise):
        return [value if chosen else otherwise for chosen in rng.random(size) < 0.15]

    routing = np.triu(rng.random((size, size)) < 0.1, 1) * 0.2 + np.diag(at_a_few(0.3, 0))
    routing[-1, -4] = routing[-4, -1] = 0.2 * (seed % 2)
    scale = rng.choice([2, 8, 60, 900] if kind == "plain" else [900, 2000], size)
    rates = 10 ** rng.uniform(-0.3, 0.3, size)
    arguments = {
        "servers": [
            qe.Schedule([0, 2, 3.5], np.floor(most * rng.choice([0, 0.5, 1, 1.5], 3)), 5)
            if rng.random() < 0.4
            else most
            for most in scale
        ],
        "routing": routing / np.maximum(routing.sum(axis=1, keepdims=True), 1),
        "abandon_rate": at_a_few(0.8, 0),
        "capacity": 2 * scale * np.array(at_a_few(1, np.inf)),
        "shift_end": at_a_few("finish", "interrupt"),
        "service_time": [
            qe.Distribution("lognormal", mean=1 / rate, sd=1 / rate) if shaped else 1 / rate
            for rate, shaped in zip(rates, at_a_few(False, kind == "lognormal"), strict=True)
        ],
    }
    demand = scale * rates * rng.uniform(0.3, 0.9, size)
    if kind != "classes":
        return qe.Network(arrival_rate=demand, **arguments)
    classes = {str(k): qe.CustomerClass(priority=k, arrival_rate=demand / 2) for k in (1, 2)}
    return qe.Network(classes=classes, balk_probability=at_a_few(0.1, 0), **arguments)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["plain", "lognormal", "classes"])
def test_a_replication_is_the_same_in_any_company(kind, seed):
    options = {"horizon": 6, "step": 0.25, "wait_limit": 0.3, "seed": 1}
    options |= {"interval": 2} if seed % 4 < 3 else {"warmup": 2}
    network = motley(seed, kind)
    among, *others = (
        arrays(qe.simulate(network, replications=count, threads=threads, **options))
        for count, threads in ((37, 1), (2, 1), (9, 2))
    )
    assert all(values.any() for values in among.values())
    for few in others:
        for key, values in few.items():
            np.testing.assert_array_equal(values, among[key][: len(values)], key)
