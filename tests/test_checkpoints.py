"""Runs that are stopped, killed or starved of disk, and then finished."""

import os
import resource
import shutil
import signal
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from runs import (
    QEULER,
    after_block,
    arrays,
    assert_part_of,
    assert_same,
    ended,
    medley,
    mixture,
    services,
    started,
    tangle,
    wait_until,
)

import qeuler_hpc as qe
from qeuler_hpc.run.merge import merge_parts
from qeuler_hpc.run.signals import catch_signals
from qeuler_hpc.storage import output
from qeuler_hpc.storage.lock import locked

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
OPTIONS = {"horizon": 4, "seed": 2, "replications": 5, "interval": 0.5, "record": "flows"}
OPTIONS["record_every"] = 0.3


@pytest.fixture
def small_bundles(monkeypatch):
    """So that a small run has replications that are finished, under way and not begun."""
    monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_: 2)


@contextmanager
def stopped_after(block, number=signal.SIGTERM):
    with (
        after_block(block, lambda: os.kill(os.getpid(), number)),
        pytest.raises(qe.Interrupted, match=f"{number.name}.*qeuler resume"),
    ):
        yield


@pytest.fixture
def unfinished(tmp_path):
    with stopped_after(3):
        qe.simulate(tangle(), output=tmp_path / "run.h5", **OPTIONS)
    return tmp_path / "run.h5"


@pytest.mark.parametrize("scheme", ["adaptive", "exact", "backward", "forward", "average"])
def test_each_signal_saves_and_resume_gives_the_same_run(scheme, tmp_path, small_bundles):
    network, path = tangle(loop=scheme not in ("forward", "average")), tmp_path / "run.h5"
    options = OPTIONS | {"scheme": scheme}
    expected = arrays(qe.simulate(network, **options))
    handler = signal.getsignal(signal.SIGTERM)
    with stopped_after(3):
        qe.simulate(network, output=path, compression=scheme == "forward", **options)
    early = qe.load_result(path)
    assert 0 < early.times[-1] < 4
    assert_part_of(early, expected)
    for number, threads in ((signal.SIGUSR1, 1), (signal.SIGINT, 2)):
        with stopped_after(7, number):
            qe.resume(path, threads=threads)
        assert_part_of(qe.load_result(path), expected)
    later = qe.load_result(path)
    assert later.times[-1] == 4 and 0 < len(later._records[0].totals) < 5

    assert_same(qe.resume(path), expected)
    assert_same(qe.resume(path), expected)  # a finished run is only opened
    assert os.listdir(tmp_path) == ["run.h5"]
    assert signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
@pytest.mark.parametrize("model", [medley, mixture, services])
@pytest.mark.slow
def test_kept_customers_and_bands_are_saved_whole(model, shift_end, tmp_path, monkeypatch):
    network, path = model(shift_end), tmp_path / "run.h5"
    options = OPTIONS | {"horizon": 30, "wait_limit": 0.5, "interval": 1}
    expected = qe.simulate(network, threads=1, **options)
    monkeypatch.setattr("qeuler_hpc.engine.sizing._MOST_BLOCK_STEPS", 7)  # within an interval
    with stopped_after(3):
        qe.simulate(network, output=path, threads=2, **options)
    for bundle in (5, 3, 5, 4, 2, 1, 2):
        monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_, size=bundle: size)
        with stopped_after(4):
            qe.resume(path, threads=1 + bundle % 2)
        assert_part_of(qe.load_result(path), arrays(expected))
    assert_same(finished := qe.resume(path), expected)
    assert finished.network._model.digest() == network._model.digest()


@pytest.mark.parametrize("compression", [False, True])
def test_a_kill_at_any_write_loses_nothing_committed(compression, tmp_path, monkeypatch):
    """A copy of the folder, taken before a system call, is what SIGKILL there would leave."""
    options = OPTIONS | {"replications": 2, "interval": 2, "record": "counts", "record_every": 1}
    live, moments, contents = tmp_path / "live", [], [None]
    live.mkdir()

    def watched(call):
        def copy_first(*arguments, **keywords):
            contents.append(
                {file: file.read_bytes() for file in live.rglob("*.*") if file.is_file()}
            )
            if contents[-1] != contents[-2]:
                moments.append(shutil.copytree(live, tmp_path / str(len(moments))) / "run.h5")
            return call(*arguments, **keywords)

        return copy_first

    with monkeypatch.context() as patch:
        for name in ("pwrite", "fsync", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        keywords = {"checkpoint_every": 0, "compression": compression}
        qe.simulate(tangle(), output=live / "run.h5", **keywords, **options)

    expected, committed = arrays(qe.simulate(tangle(), **options)), []
    for path in moments:
        if not path.exists():  # killed before the header: the same command starts afresh
            assert not committed
            assert_same(qe.simulate(tangle(), output=path, **options), expected)
            continue
        result = qe.load_result(path)
        if not result.complete:
            assert_part_of(result, expected)
        committed.append(result._records[0].counts.size)
        assert_same(qe.resume(path), expected)
        assert not path.with_name("run.h5.shards").exists()
    assert committed == sorted(committed) and len(set(committed)) > 2


def test_a_real_sigkill_leaves_no_lock_and_a_run_that_resumes(tmp_path):
    path = tmp_path / "run.h5"
    qe.simulate(tangle(), 500, seed=1, interval=2, output=tmp_path / "whole.h5")
    command = ["run", tmp_path / "whole.h5", "--output", path, "--checkpoint-every", 0]
    with started(*QEULER, *command) as job:
        wait_until(lambda: list(tmp_path.glob("*.shards/*.json")), job)
        job.send_signal(signal.SIGSTOP)
        for second_job in (
            lambda: qe.resume(path),
            lambda: qe.simulate(tangle(), 1, output=path, overwrite=True),
        ):
            with pytest.raises(qe.InputError, match="another job is writing"):
                second_job()
        job.kill()
        assert ended(job).returncode == -signal.SIGKILL
    assert not qe.load_result(path).complete
    assert_same(qe.resume(path), qe.load_result(tmp_path / "whole.h5"))


def test_an_unfinished_result_says_so_and_shows_h5py_no_arrays(unfinished):
    assert "unfinished" in repr(qe.load_result(unfinished)).lower()
    with h5py.File(unfinished) as file:
        assert not file.attrs["complete"] and "counts" not in file


def test_an_unfinished_run_can_be_moved_with_its_folder_only(unfinished, tmp_path):
    moved = tmp_path / "elsewhere" / "other name.h5"
    moved.parent.mkdir()
    unfinished.rename(moved)
    with pytest.raises(qe.InputError, match="Move the two together"):
        qe.resume(moved)
    (tmp_path / "run.h5.shards").rename(f"{moved}.shards")
    assert_same(qe.resume(moved), qe.simulate(tangle(), **OPTIONS))


@pytest.mark.parametrize("pattern", ["*.h5", "*.npz", "*.json"])
@pytest.mark.parametrize("harm", ["missing", "foreign", "truncated"])
def test_a_harmed_checkpoint_is_an_error_and_never_zeros(pattern, harm, unfinished, tmp_path):
    (file,) = tmp_path.glob(f"run.h5.shards/{pattern}")
    if harm == "missing":
        with stopped_after(1):  # a later job, which builds on the file
            qe.resume(unfinished)
        file = file if pattern != "*.npz" else next(file.parent.glob("job1*.npz"))
        file.unlink()
    elif harm == "truncated":
        os.truncate(file, file.stat().st_size // 2)
    else:
        with stopped_after(3):
            qe.simulate(tangle(), output=tmp_path / "other.h5", **OPTIONS | {"seed": 3})
        shutil.copy(tmp_path / "other.h5.shards" / file.name, file)
    for use in (qe.resume,) if pattern == "*.npz" else (qe.resume, qe.load_result):
        with pytest.raises(qe.InputError, match=r"run\.h5\.shards/job"):
            use(unfinished)

    for ledger in file.parent.glob("*.json"):  # the way out that the messages give
        ledger.unlink()
    assert_same(qe.resume(unfinished), qe.simulate(tangle(), **OPTIONS))


@pytest.mark.parametrize("harm", ["earlier", "zeros at the end"])
def test_an_earlier_or_partial_copy_of_a_shard_is_refused(harm, tmp_path):
    path, copies = tmp_path / "run.h5", []
    shard = tmp_path / "run.h5.shards/job0-team0.0.h5"
    with after_block(2, lambda: copies.append(shard.read_bytes())), stopped_after(5):
        qe.simulate(tangle(), output=path, checkpoint_every=0, **OPTIONS)
    whole = shard.read_bytes()
    shard.write_bytes(copies[0] if harm == "earlier" else whole[:-200] + bytes(200))
    for use in (qe.resume, qe.load_result):
        with pytest.raises(qe.InputError, match=r"earlier or a partial copy|is damaged"):
            use(path)
    shard.write_bytes(whole)
    assert_same(qe.resume(path), qe.simulate(tangle(), **OPTIONS))


def test_a_failure_as_a_lone_shard_becomes_the_result_loses_nothing(tmp_path, monkeypatch):
    def cut_the_mark_and_fail(shard, mode="w"):
        if mode == "r+":
            os.truncate(shard, shard.stat().st_size - 20)  # as HDF5 does before it writes
            raise OSError("no space left")
        return real(shard, mode)

    path, real = tmp_path / "run.h5", output.open_to_write
    with monkeypatch.context() as patch, pytest.raises(qe.RunError, match="committed is safe"):
        patch.setattr(output, "open_to_write", cut_the_mark_and_fail)
        qe.simulate(tangle(), output=path, **OPTIONS)
    assert_same(qe.resume(path), qe.simulate(tangle(), **OPTIONS))


def test_a_new_run_keeps_the_shards_of_a_file_that_was_moved(tmp_path):
    path = tmp_path / "run.h5"
    with stopped_after(3):
        qe.simulate(tangle(), output=path, **OPTIONS)
    moved = path.rename(tmp_path / "moved.h5")
    with pytest.warns(qe.QeulerWarning, match=r"is now run\.h5\.shards\.old1"):
        qe.simulate(tangle(), output=path, **OPTIONS | {"seed": 3})
    (tmp_path / "run.h5.shards.old1").rename(tmp_path / "moved.h5.shards")
    assert_same(qe.resume(moved), qe.simulate(tangle(), **OPTIONS))


def test_a_word_may_be_a_numpy_string(tmp_path):
    demand = qe.Arrivals([3, 4], interval=1, mode=np.str_("replay"))
    law = qe.Distribution(np.str_("fixed"), value=1)
    network = qe.Network(servers=5, service_time=law, arrival_rate=demand)
    qe.simulate(network, 2, scheme=np.str_("exact"), output=tmp_path / "run.h5")
    assert qe.load_result(tmp_path / "run.h5").network._model.digest() == network._model.digest()


@contextmanager
def files_limited():
    """Give a function that makes the system refuse every write past a size, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("compression", [False, True])
def test_a_refused_write_is_one_message_and_loses_nothing(compression, tmp_path):
    path, expected = tmp_path / "run.h5", arrays(qe.simulate(tangle(), **OPTIONS))
    with (
        pytest.raises(qe.RunError, match=r"File too large.*qeuler resume"),
        files_limited() as limit,
        after_block(4, lambda: limit(1000)),
    ):
        qe.simulate(tangle(), output=path, checkpoint_every=0, compression=compression, **OPTIONS)
    assert qe.load_result(path).counts.size > 0
    assert_part_of(qe.load_result(path), expected)
    assert_same(qe.resume(path), expected)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("compression", [False, True])
def test_hdf5_reports_a_refused_write_wherever_in_the_file_it_comes(compression, tmp_path):
    part, whole = tmp_path / "part.h5", tmp_path / "whole.h5"
    qe.simulate(tangle(), 1, seed=1, output=part)
    merge_parts([part], whole, compression=compression)
    content = whole.read_bytes()
    for size in range(3000, len(content), len(content) // 12):
        with pytest.raises(qe.RunError, match="File too large"), files_limited() as limit:
            limit(size)
            merge_parts([part], whole, overwrite=True, compression=compression)
        assert whole.read_bytes() == content and len(os.listdir(tmp_path)) == 2


def test_a_finished_result_is_opened_even_while_its_name_is_locked(tmp_path):
    expected = qe.simulate(tangle(), output=tmp_path / "run.h5", **OPTIONS)
    with locked(tmp_path / "run.h5"):
        assert_same(qe.resume(tmp_path / "run.h5"), expected)


def test_a_signal_in_a_runs_last_block_lets_it_finish_and_reaches_the_caller(tmp_path):
    with catch_signals() as outer, after_block(8, lambda: os.kill(os.getpid(), signal.SIGTERM)):
        assert qe.simulate(tangle(), output=tmp_path / "run.h5", **OPTIONS).complete
    assert outer.signal == "SIGTERM"


def test_ctrl_c_ends_a_run_in_memory_after_the_block_in_hand():
    program = (
        "import qeuler_hpc as qe, runs\n"
        "with runs.after_block(2, lambda: print(flush=True)):\n"
        "    qe.simulate(runs.tangle(), 1e7, record='totals')"
    )

    def listen():  # a shell's background jobs inherit an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started(sys.executable, "-c", program, preexec_fn=listen) as job:
        job.stdout.readline()
        job.send_signal(signal.SIGINT)
        assert ended(job).stderr.endswith("KeyboardInterrupt\n")
