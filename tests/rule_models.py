"""What the tests of classes, blocking and unserved routes build their models from."""

import math

import qeuler_hpc as qe
from qeuler_hpc import Distribution

INF = math.inf
LINE, RING = [[0, 1], [0, 0]], [[0, 1], [1, 0]]
SHIFT_ENDS = ["interrupt", "finish"]


def fixed(*values):
    laws = [Distribution("fixed", value=value) for value in values]
    return laws if len(laws) > 1 else laws[0]


def exact(horizon, interval=None, **model):
    return qe.simulate(qe.Network(**model), horizon, interval=interval, scheme="exact", seed=1)
