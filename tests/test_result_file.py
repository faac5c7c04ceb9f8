"""Finished result files: what they hold, who can open them, and the parts of a job array."""

import json
import os
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from runs import arrays, assert_same, tangle

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.run.merge import merge_parts
from qeuler_hpc.storage import stored_array
from qeuler_hpc.storage.slabs import slabs
from qeuler_hpc.storage.stored_array import StoredArray

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
OPTIONS = {"horizon": 6, "warmup": 1, "seed": 2**64 - 1, "replications": 5}


@pytest.mark.parametrize("compression", [False, True])
@pytest.mark.parametrize("record", ["totals", "counts", "flows"])
@pytest.mark.parametrize("scheme", ["adaptive", "average"])
def test_a_file_holds_the_run_and_opens_in_xarray(scheme, record, compression, tmp_path):
    path, options = tmp_path / "run.h5", OPTIONS | {"scheme": scheme, "record": record}
    expected = qe.simulate(tangle(), **options)
    assert_same(qe.simulate(tangle(), output=path, compression=compression, **options), expected)
    assert os.listdir(tmp_path) == ["run.h5"]
    pd.testing.assert_frame_equal(qe.load_result(path).summary(), expected.summary())
    for key, values in arrays(expected).items():
        group, _, name = key.rpartition("/")
        with xr.open_dataset(path, group=group or None) as dataset:
            np.testing.assert_array_equal(dataset[name], values)
            assert dataset[name].dims[0] == "replication"
            assert dataset[name].encoding.get("zlib", False) == compression


def test_plain_h5py_and_xarray_see_names_scales_and_provenance(tmp_path):
    names = ["007", "NA", "=1+1", "病棟/é", *map(str, range(10, 30))]
    result = qe.simulate(tangle(names=names), output=tmp_path / "run.h5", **OPTIONS)
    with h5py.File(tmp_path / "run.h5") as file:
        scales = [dimension[0].name for dimension in file["counts"].dims]
        assert scales == ["/replication", "/times", "/station"]
        np.testing.assert_array_equal(file["totals"], qe.simulate(tangle(), **OPTIONS).totals)
        assert file.attrs["complete"] and file.attrs["format_version"] == 2
        assert json.loads(file.attrs["options"]).items() >= OPTIONS.items()
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
    with xr.open_dataset(tmp_path / "run.h5") as dataset:
        np.testing.assert_array_equal(dataset.counts.sel(station="病棟/é"), result.counts[:, :, 3])


def test_a_station_with_no_routes_has_a_file_of_flows_too(tmp_path):
    network, path = qe.Network(arrival_rate=3, service_rate=1, servers=4), tmp_path / "run.h5"
    for compression in (False, True):
        qe.simulate(
            network, 5, record="flows", output=path, compression=compression, overwrite=True
        )
        with xr.open_dataset(path) as dataset:
            assert dataset.transfers.shape[-1] == 0 and dataset.flows.any()


def test_running_a_result_repeats_it_with_its_drawn_seed(tmp_path):
    roster = qe.Schedule([0, 2], [30, 10], period=3)
    first = qe.simulate(tangle(servers=roster), 6, replications=2, output=tmp_path / "a.h5")
    assert main(["run", str(tmp_path / "a.h5"), "--output", str(tmp_path / "b.h5")]) == 0
    assert_same(qe.load_result(tmp_path / "b.h5"), first)


def test_nothing_is_overwritten_unless_asked_nor_by_a_refused_run(tmp_path):
    path = tmp_path / "run.h5"
    first = qe.simulate(tangle(), output=path, **OPTIONS)
    before, content = arrays(first), path.read_bytes()
    with pytest.raises(qe.InputError, match=r"exists already.*overwrite"):
        qe.simulate(tangle(), 1, output=path)
    with pytest.raises(qe.InputError):
        qe.simulate(tangle(loop=True), 1, scheme="forward", output=path, overwrite=True)
    with pytest.raises(qe.RunError, match=r'no space for .*record = "totals"'):
        qe.simulate(tangle(), 1, replications=10**9, record_every=1e-4, output=path, overwrite=True)
    with pytest.raises(qe.InputError, match="a folder"):
        qe.simulate(tangle(), 1, output=tmp_path, overwrite=True)
    assert path.read_bytes() == content
    assert qe.simulate(tangle(), 1, output=path, overwrite=True).times[-1] == 1
    assert_same(first, before)  # a result that is open outlives its file


def test_what_is_not_a_whole_result_is_refused_by_name(tmp_path):
    qe.simulate(tangle(), output=tmp_path / "run.h5", **OPTIONS)
    content = (tmp_path / "run.h5").read_bytes()
    (tmp_path / "text.h5").write_text("horizon = 1")
    (tmp_path / "cut.h5").write_bytes(content[:-100])
    for name in ("newer.h5", "edited.h5"):
        (tmp_path / name).write_bytes(content)
    with h5py.File(tmp_path / "newer.h5", "r+") as file:
        file.attrs["format_version"] += 1
    with h5py.File(tmp_path / "edited.h5", "r+") as file:
        del file["counts"]
    h5py.File(tmp_path / "other.h5", "w").close()
    for name, words in {
        "absent.h5": "no result file",
        "text.h5": "not a result file",
        "cut.h5": "damaged",
        "edited.h5": "damaged",
        "newer.h5": "upgrade",
        "other.h5": "not a result of qeuler",
    }.items():
        with pytest.raises(qe.InputError, match=f"{name}.*{words}|{words}.*{name}"):
            qe.load_result(tmp_path / name)


def test_streaming_does_not_hold_the_record(tmp_path):
    def peak(horizon):
        tracemalloc.start()
        options = {"step": 0.1, "record_every": 0.1, "replications": 8, "interval": 100}
        path = tmp_path / f"{horizon}.h5"
        result = qe.simulate(tangle(), horizon, scheme="backward", output=path, **options)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most, result.counts.nbytes

    peak(1)  # imports and compiles
    (short, short_size), (long, long_size) = peak(200), peak(2000)
    assert long - short < 0.1 * (long_size - short_size)


def part(folder, number, of=3, network=None, **changes):
    path = folder / f"part{number}of{of}{'x' * bool(network or changes)}.h5"
    qe.simulate(network or tangle(), output=path, part=f"{number}/{of}", **OPTIONS | changes)
    return path


@pytest.mark.parametrize("changes", [{"record": "flows"}, {"scheme": "average"}])
def test_parts_merge_into_the_single_run(changes, tmp_path, capsys):
    parts = [str(part(tmp_path, number, **changes)) for number in (3, 1, 2)]
    assert main(["merge", *parts, "--output", str(tmp_path / "all.h5"), "--compression"]) == 0
    assert "ward" in capsys.readouterr().out
    merged, single = qe.load_result(tmp_path / "all.h5"), qe.simulate(tangle(), **OPTIONS | changes)
    assert_same(merged, single)
    pd.testing.assert_frame_equal(merged.summary(), single.summary())


def test_parts_that_are_not_exactly_one_run_do_not_merge(tmp_path):
    one, two, three = (part(tmp_path, number) for number in (1, 2, 3))
    for parts, words in [
        ([one, three], "missing.* 1 to 2"),
        ([one, two], "missing.* 3 to 4"),
        ([one, two, two, three], "replication 1 is in both"),
        ([one, two, part(tmp_path, 3, seed=1)], "its seed is 1"),
        ([one, part(tmp_path, 2, network=tangle(initial=3)), three], "its model"),
        ([one, two, three, tmp_path / "all.h5"], "among the parts"),
    ]:
        with pytest.raises(qe.InputError, match=words):
            merge_parts(parts, tmp_path / "all.h5")
    with pytest.raises(qe.InputError, match="exists already"):
        merge_parts([one, two, three], tmp_path / "part3of3x.h5")
    assert not list(tmp_path.glob("all*"))


VALUES = np.arange(7 * 11 * 5).reshape(7, 11, 5)
KEYS = [
    3,
    (-1, 2, 4),
    ...,
    (..., -2),
    np.s_[::-2, 1:9:3],
    np.s_[5:2],
    np.s_[:, None, 10],
    ([6, 0, 0, -3],),
    np.s_[[0, 6], :, [4, 1]],
    np.s_[1, :, [4, 1]],
    np.ix_([0, 6], [10, 0]),
    (slice(None), np.arange(11) % 4 == 0),
    VALUES[:, :, 0] % 3 == 0,
    ([],),
]


@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_a_stored_array_is_indexed_as_numpy_does_and_reads_little(key, monkeypatch):
    monkeypatch.setattr(stored_array, "SLAB_ITEMS", 12)
    sizes = []

    def read(box):
        sizes.append(VALUES[box].size)
        return VALUES[box]

    expected = VALUES[key]
    found = StoredArray(VALUES.shape, VALUES.dtype, read)[key]
    np.testing.assert_array_equal(found, expected, strict=True)
    assert max(sizes, default=0) <= max(12, 3 * expected.size)


def test_a_stored_array_does_arithmetic_and_refuses_bad_indices():
    stored = StoredArray(VALUES.shape, VALUES.dtype, VALUES.__getitem__)
    assert (stored == VALUES).all() and (stored - stored).max() == 0
    assert stored.mean() == np.mean(stored) == 192 and len(list(stored)) == 7
    for key in (7, (0, 0, 0, 0), "ward"):
        with pytest.raises(IndexError):
            stored[key]


@pytest.mark.parametrize("items", [1, 4, 5, 54, 55, 56, 200, 1000])
def test_slabs_cover_an_array_in_order(items):
    pieces = [VALUES[box].ravel() for box in slabs(VALUES.shape, items)]
    np.testing.assert_array_equal(np.concatenate(pieces), VALUES.ravel())
    assert max(map(len, pieces)) <= items
