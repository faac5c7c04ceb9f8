"""Seeded paths that must not move unawares, and the replays that rely on them.

If a pin fails because the draws were changed on purpose, raise `DRAWS` in design/revision.py and
put the new values under the new number. Never change those of a revision that has been released.
"""

import warnings
import zlib

import h5py
import pytest
from fixtures import make
from runs import medley, mixture, services, tangle

import qeuler_hpc as qe
from qeuler_hpc.design.revision import DRAWS
from qeuler_hpc.model.topologies import layered


def stations(servers, load, back=0.0, **more):
    """Three in a row, of which the last may send some customers back."""
    routing = [[0, 0.9, 0.1], [0, 0.1, 0.9], [back, 0, 0]]
    arrivals = [servers * load * (1 - back), 0, 0]
    rates = {"arrival_rate": arrivals, "service_rate": 1, "servers": servers}
    return qe.Network(routing=routing, initial=int(servers * load), **rates | more)


def observed(mode):
    return qe.Arrivals([30, 0, 55, 20, 41, 38], interval=1, mode=mode, period=3)


STEPPED = {"step": 0.25}  # or a small model would go to the exact scheme
# Between them these use every method and every sampler.
RUNS = {
    "shuffles": lambda: (stations(5, 0.8), STEPPED),
    "leaps": lambda: (stations(300, 0.97), {}),
    "several rounds": lambda: (stations(60, 0.9), {"step": 2, "record_every": 2}),
    "events at one station": lambda: (stations(10, 1.1, abandon_rate=0.5, capacity=14), STEPPED),
    "limits in bulk": lambda: (stations(5000, 1.01, abandon_rate=0.5, capacity=5050), {}),
    "substeps together": lambda: (
        stations(5000, 1, capacity=5002),
        {"step": 2, "record_every": 2},
    ),
    "a loop by events": lambda: (stations(4, 0.7, back=0.3), STEPPED),
    "a loop in rounds": lambda: (stations(3000, 0.9, back=0.3), {}),
    "pools": lambda: (make.wards(), STEPPED),
    "wide rows": lambda: (layered(2, 20, servers=3, fan_out=16), STEPPED),
    "resampled days": lambda: (stations(40, 0, arrival_rate=observed("resample")), STEPPED),
    "kept customers": lambda: (medley(), {}),
    "bands": lambda: (mixture("interrupt"), STEPPED),
    "classes": lambda: (services("interrupt"), {}),
    "exact": lambda: (tangle(loop=True), {"scheme": "exact"}),
    "backward": lambda: (tangle(loop=True), {"scheme": "backward", "step": 0.1}),
    "forward": lambda: (tangle(), {"scheme": "forward", "step": 0.1}),
}
PINS = {
    2: {
        "shuffles": 1945081758,
        "leaps": 3322755128,
        "several rounds": 1422565723,
        "events at one station": 1527843899,
        "limits in bulk": 1890461606,
        "substeps together": 1765298431,
        "a loop by events": 1590391123,
        "a loop in rounds": 1497400773,
        "pools": 24335338,
        "wide rows": 2824834553,
        "resampled days": 1401778878,
        "kept customers": 1029170938,
        "bands": 1739408731,
        "classes": 1312497412,
        "exact": 3018468086,
        "backward": 3219102103,
        "forward": 2699130500,
    }
}


def pin(name):
    network, options = RUNS[name]()
    result = qe.simulate(network, 12, replications=2, seed=2024, **options)
    return zlib.crc32(result.counts.astype("<i8").tobytes())


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_path_of_its_revision(name):
    assert pin(name) == PINS[DRAWS][name], "The draws have changed: see the top of this file."


def test_a_replay_that_misses_the_stored_totals_says_so(tmp_path):
    path = tmp_path / "run.h5"
    qe.simulate(stations(5, 0.8), 12, replications=3, seed=1, output=path)
    with warnings.catch_warnings(action="error"):
        stays = qe.load_result(path).sojourn_times(0, 6, 20, seed=1)
    with h5py.File(path, "r+") as file:
        file["totals"][2, 50] += 1
    with pytest.warns(qe.QeulerWarning, match="fresh run.*does not give the stored totals"):
        assert (qe.load_result(path).sojourn_times(0, 6, 20, seed=1) == stays).all()
