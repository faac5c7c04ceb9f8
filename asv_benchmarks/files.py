"""Reading planners' files: a long log, many queues in one table, and files past a limit."""

from __future__ import annotations

import gzip
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

import qeuler_hpc as qe

from .harness import Benchmark, figure, peak_megabytes, race

_STATION = (
    '[stations.q{0}]\nservers = 1\nservice_time = {1}\narrivals = {{ file = "f.csv", {2} }}\n'
)
_SAMPLE = '{ distribution = "empirical", file = "f.csv", column = "talk" }'


class _InFolder:
    def setup(self, *_: object) -> None:
        self._folder = tempfile.TemporaryDirectory()

    def teardown(self, *_: object) -> None:
        self._folder.cleanup()

    def model(self, name: str, stations: str, table: pd.DataFrame) -> Path:
        (folder := Path(self._folder.name, name)).mkdir(exist_ok=True)
        table.to_csv(folder / "f.csv", index=False)
        (folder / "model.toml").write_text(f'time_unit = "minute"\n{stations}')
        return folder / "model.toml"


class Log(_InFolder, Benchmark):
    """A year of calls in five columns, which gives both the arrivals and the service times."""

    def log(self, rows: int) -> Path:
        rng = np.random.default_rng(1)
        seconds = np.sort(rng.integers(365 * 86_400, size=rows)).astype("timedelta64[s]")
        columns = {
            "id": 10**8 + np.arange(rows),
            "arrived": np.datetime64("2024-01-01") + seconds,
            "queue": rng.choice(["sales", "support"], rows),
            "wait": rng.integers(90, size=rows),
            "talk (s)": rng.integers(1, 900, rows),
        }
        keys = 'interval = 30, where = { queue = "*" }'
        sample = _SAMPLE.replace(" }", ', where = { queue = "*" } }')
        return self.model(str(rows), _STATION.format(0, sample, keys), pd.DataFrame(columns))

    @figure("times as long for 5 million rows as for 1 million", "at most about 5")
    def track_growth(self) -> float:
        small, large = self.log(1_000_000), self.log(5_000_000)
        times = race(lambda: qe.load_network(small), lambda: qe.load_network(large), rounds=2)
        return times[1] / times[0]

    @figure("MB for 5 million rows", "under 1,000")
    def track_memory(self) -> float:
        return peak_megabytes(f"qe.load_network({str(self.log(5_000_000))!r})")


class ManyQueues(_InFolder, Benchmark):
    """A quarter of a year by half hour, with a station for each queue."""

    param_names: ClassVar = ["table"]
    params: ClassVar = [["a column for each", "a row for each"]]

    def queues(self, count: int, form: str) -> Path:
        times = pd.date_range("2024-01-01", periods=91 * 48, freq="30min", name="time")
        calls = np.random.default_rng(1).poisson(30, (len(times), count))
        table = pd.DataFrame(calls, times).add_prefix("q").reset_index()
        keys = 'count = "q{}"'
        if form == "a row for each":
            table, keys = table.melt("time", var_name="queue"), 'where.queue = "q{}"'
        stations = "".join(_STATION.format(k, 1, keys.format(k)) for k in range(count))
        return self.model(str(count), stations, table)

    @figure("times as long for 200 queues as for 20", "at most about 10")
    def track_growth(self, form: str) -> float:
        few, many = self.queues(20, form), self.queues(200, form)
        times = race(lambda: qe.load_network(few), lambda: qe.load_network(many), rounds=2)
        return times[1] / times[0]


class Refusals(_InFolder, Benchmark):
    param_names: ClassVar = ["file"]
    params: ClassVar = [["a key of 20 million parts", "a packed table of 4 GB"]]

    @figure("seconds to refuse it", "about 1")
    def track_refusal(self, file: str) -> float:
        is_key = "key" in file
        stations = "a." * 20_000_000 + "a = 1" if is_key else _STATION.format(0, 1, "count = 1")
        path = self.model("m", stations, pd.DataFrame())
        path.with_name("f.csv").write_bytes(gzip.compress(b"08:00,1\n" * 1_000_000) * 500)

        def refused() -> None:
            with suppress(qe.InputError):
                qe.load_network(path)
                raise AssertionError("the file was read")

        return race(refused, rounds=2)[0]
