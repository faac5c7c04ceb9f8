"""Where a network is cut, and how ranks share the final file."""

import math

import h5py
import numpy as np
import pytest
from runs import tangle
from scipy import sparse

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine.partition import split_nodes
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.record.record import arrays_of
from qeuler_hpc.run.share import share_work
from qeuler_hpc.storage import draft
from qeuler_hpc.storage.checkpoints import Span
from qeuler_hpc.storage.slabs import boxes_between


def design(network):
    return design_run(network._model, check_options(network._model, 50))


def regions(count, size):
    """Loops that 1% of the routes join, with their stations listed in a random order."""
    rng, stations = np.random.default_rng(1), count * size
    source = np.repeat(np.arange(stations), 4)
    target = source // size * size + rng.integers(size, size=len(source))
    target = np.where(rng.random(len(source)) < 0.01, (target + size) % stations, target)
    target[::4] = source[::4] // size * size + (source[::4] + 1) % size
    names = rng.permutation(stations)
    routing = sparse.csr_array((np.full(len(source), 0.15), (names[source], names[target])))
    return qe.Network(arrival_rate=200, service_rate=1, servers=2000, routing=routing)


def test_a_loop_is_cut_where_few_routes_cross_and_each_colour_evenly():
    whole = design(regions(2, 20_000))
    split, nodes, colour = split_nodes(whole, 2), whole.nodes, whole.methods.colour
    assert (split.owner[nodes.source] != split.owner[nodes.target]).mean() < 0.2  # of 0.5 by chance
    sizes = np.bincount(colour)
    assert (abs(np.bincount(colour, split.owner) - sizes / 2) <= 0.05 * sizes + 2).all()


def test_a_small_loop_is_not_worth_cutting():
    routing = np.diag(np.ones(2), 1)
    routing[1] = 0.5, 0, 0.5
    network = qe.Network(arrival_rate=[1e3, 0, 0], service_rate=1, servers=3000, routing=routing)
    assert split_nodes(design(network), 2).owner.tolist() == [0, 0, 1]


@pytest.mark.parametrize("classes", [None, 3])
@pytest.mark.parametrize(("servers", "most"), [(3, 2), (3000, 4)])
def test_a_refusal_gives_a_number_of_partitions_that_works(classes, servers, most):
    """A loop of three stations, and one after it. Only large ones can be cut."""
    routing = np.diag(np.ones(3), 1)
    routing[2] = 0.3, 0, 0, 0.7
    entering = {"arrival_rate": [servers / 8, 0, 0, 0]}
    if classes:
        entering = {"classes": {name: qe.CustomerClass(**entering) for name in "abc"}}
    whole = design(qe.Network(service_rate=1, servers=servers, routing=routing, **entering))
    with pytest.raises(qe.InputError, match=f"partitions is 20, and may be at most {most} "):
        split_nodes(whole, 20)
    split_nodes(whole, most)
    with pytest.raises(qe.InputError, match=f"may be at most {most} "):
        split_nodes(whole, most + 1)


@pytest.mark.parametrize(
    ("more", "said", "unsaid"),
    [
        ({}, "in bulk, or under the backward scheme", "blocks"),
        ({"abandon_rate": 1}, "only where it goes in bulk", "backward"),
        ({"service_time": qe.Distribution("gamma", mean=1, sd=2)}, "in bulk", "backward"),
        ({"routing": [[0, 1], [0, 0]], "capacity": 3, "blocking": True}, "blocks", "loop"),
    ],
)
def test_a_refusal_gives_only_reasons_and_advice_that_fit_the_model(more, said, unsaid):
    loop = {"arrival_rate": [0.3, 0], "service_time": 1, "routing": [[0, 0.9], [0.5, 0]]}
    with pytest.raises(qe.InputError, match=said) as refusal:
        split_nodes(design(qe.Network(servers=2, **loop | more)), 2)
    assert unsaid not in str(refusal.value)


def test_a_run_that_takes_fewer_partitions_says_so():
    service = qe.Distribution("lognormal", mean=1, sd=0.7)
    line = qe.Network(
        arrival_rate=[1, 0], service_time=service, servers=2, routing=[[0, 1], [0, 0]]
    )
    with pytest.warns(qe.QeulerWarning, match="partitions is 2, and the run takes 1"):
        split, _ = share_work(design(line), [Span(range(1))], [1, 1], 2)
    assert split is None


def test_boxes_cover_a_run_of_entries_in_order():
    rng = np.random.default_rng(1)
    for _ in range(300):
        shape = tuple(rng.integers(1, 7, rng.integers(1, 5)).tolist())
        entries, most = np.arange(math.prod(shape)).reshape(shape), int(rng.integers(1, 60))
        start, stop = sorted(rng.integers(entries.size + 1, size=2).tolist())
        found = []
        for first, box in boxes_between(shape, start, stop, most):
            assert first == start + len(found) and 0 < entries[box].size <= most
            found += entries[box].ravel().tolist()
        assert found == list(range(start, stop))


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
@pytest.mark.parametrize("compression", [False, True])
def test_eight_writers_each_copy_an_eighth(compression, tmp_path):
    options = {"replications": 150, "record_every": 0.001, "record": "counts", "seed": 1}
    (record,) = records = qe.simulate(tangle(), 6, **options)._records
    arrays, read = arrays_of(records), np.zeros(8)

    class Watched(np.ndarray):
        def __getitem__(self, box):
            values = np.asarray(self)[box]
            read[writer] += values.nbytes
            return values

    (stale := tmp_path / "draft.12").touch()  # as a larger job left it
    (other := tmp_path / "draft.notes").touch()
    shared = draft.Draft.begin(tmp_path / "draft", record, arrays, compression, 8)
    assert not stale.exists()
    other.unlink()
    for writer in reversed(range(8)):
        shared.fill({key: each.view(Watched) for key, each in arrays.items()}, writer, lambda: None)
    assert read.sum() == sum(each.nbytes for each in arrays.values())
    grain = draft.CHUNK_ITEMS if compression else 1  # A share is of whole chunks, or of entries.
    assert read.max() <= sum(each.nbytes / 8 + grain * each.itemsize for each in arrays.values())

    if compression:
        content = (staged := tmp_path / "draft.7").read_bytes()
        spared = {each: each.read_bytes() for each in tmp_path.glob("draft.*")}
        staged.write_bytes(content[:-1])
        with pytest.raises(OSError, match="cut short"):
            shared.seal(arrays, lambda: None)
        for each, own in spared.items():
            each.write_bytes(own)
    with h5py.File(shared.path) as file:
        assert not file.attrs["complete"]
    shared.seal(arrays, lambda: None)
    with h5py.File(shared.path) as file:
        assert all(np.array_equal(file[key], values) for key, values in arrays.items())
