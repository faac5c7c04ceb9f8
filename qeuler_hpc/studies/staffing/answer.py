"""`Staffing`: the rosters that were found, and the run that checked them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ...model.network import Network
from ...results.estimates.figures import FIGURES
from ...results.estimates.tables import on_clock
from ...results.estimates.targets import Scorecard, Target
from ...results.result import Result, records_of
from ...results.show.amounts import server_time_words, with_units
from ...results.show.misses import verdict_line
from ...results.show.page import Page
from ...results.show.report import MOST_INTERVALS
from ...results.show.text import recurring_labels, time_labels
from ...words import counted, number
from .problem import Problem
from .search import Roster
from .slots import Cycle


class Staffing:
    """What `staff` gives. Times are in the model's unit, or timestamps if the model has dates."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    @property
    def network(self) -> Network:
        """The network with its new rosters."""
        return self.result.network

    @property
    def result(self) -> Result:
        """The run that checked them, on random numbers that the search never saw."""
        return self._answer.result

    @property
    def seed(self) -> int:
        """The seed, whether it was given or drawn. It repeats the search and the check."""
        return self._answer.problem.options.seed

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each staffed station and interval of the check, after the warm-up.

        The columns are station, start, end, servers and, for each target, its figure X and the 95%
        half-width X_ci. A class's figure has a name such as "urgent:mean_wait".
        """
        return self._answer.table()

    @cached_property
    def shifts(self) -> pd.DataFrame:
        """The people on each shift that has any: station, start, end and servers.

        With a period, these are the shifts that start in the first. It is empty without shifts.
        """
        table, model = self._answer.shifts(), self._answer.problem.model
        times = {name: on_clock(model, table[name].to_numpy()) for name in ("start", "end")}
        return table.assign(**times)

    @property
    def server_time(self) -> float:
        """Servers times time, from time 0 to the horizon, at the staffed stations."""
        return self._answer.server_time()

    def __repr__(self) -> str:
        return self._answer.page().text(80)

    def _repr_html_(self) -> str:
        return self._answer.page().html()


def answer_of(staffing: Staffing) -> Answer:
    return staffing._answer


class Answer:
    def __init__(
        self, problem: Problem, roster: Roster, result: Result, out_of_reach: set[Target]
    ) -> None:
        self.out_of_reach = out_of_reach
        self.problem, self.roster, self.result = problem, roster, result
        self.card = Scorecard(records_of(result), problem.stations)
        self.verdicts = [self.card.verdict(target) for target in problem.targets]
        self.names = self.card.names

    @property
    def cycle(self) -> Cycle:
        return self.problem.cover.cycle

    def server_time(self) -> float:
        edges, horizon = self.problem.cover.edges, self.problem.options.horizon
        rounds, rest = divmod(horizon, self.cycle.length)
        lengths = rounds * np.diff(edges) + np.diff(edges.clip(max=rest))
        return float((lengths @ self.roster.servers).sum())

    def table(self) -> pd.DataFrame:
        card, count = self.card, len(self.names)
        edges = on_clock(card.model, card.edges)
        servers = card.servers.T.ravel().round(6)
        columns = {
            "station": self.names.repeat(len(edges) - 1),
            "start": np.tile(edges[:-1], count),
            "end": np.tile(edges[1:], count),
            # They are a mean where a shift begins or ends inside an interval.
            "servers": servers if (servers % 1).any() else servers.astype(np.int64),
        }
        for target, values, half_widths, *_ in self.verdicts:
            columns[target.column] = values.T.ravel()
            columns[f"{target.column}_ci"] = half_widths.T.ravel()
        return pd.DataFrame(columns)

    def shifts(self) -> pd.DataFrame:
        """In model time."""
        people = np.zeros((0, 0)) if self.roster.people is None else self.roster.people
        stations, shifts = np.nonzero(people.T)
        offers = np.array(self.problem.cover.offers or []).reshape(-1, 3)[shifts]
        columns = {"station": self.names[stations], "start": offers[:, 0], "end": offers[:, 1]}
        return pd.DataFrame(columns | {"servers": people[shifts, stations].astype(np.int64)})

    def labelled_shifts(self) -> pd.DataFrame:
        table = self.shifts()
        return table.assign(**{at: self.labels(table[at].to_numpy()) for at in ("start", "end")})

    def labels(self, times: np.ndarray) -> list[str]:
        """Times of the roster. One that repeats has no dates, and a daily one no days."""
        clock, period = self.problem.model.clock, self.cycle.period
        if period and (texts := recurring_labels(times, period, clock)):
            return texts
        distinct, places = np.unique(np.append(times, self.cycle.edges[-2]), return_inverse=True)
        return np.array(time_labels(distinct.tolist(), clock)[0])[places[:-1]].tolist()

    def page(self) -> Page:
        problem, page = self.problem, Page()
        model, options, checked = problem.model, problem.options, self.card.records[0].options
        stations = problem.stations
        who = (
            counted(len(stations), "station")
            if len(stations) > 1
            else model.station_label(stations[0])
        )
        size = server_time_words(self.server_time(), options.horizon, model.clock)
        if self.cycle.size == 1 and not problem.cover.offers:
            size = counted(self.roster.servers.sum(), "server")
        if self.roster.people is not None:
            cost = number(float((problem.cover.costs @ self.roster.people).sum()))
            size += f", in {counted(self.roster.people.sum(), 'shift')}"
            size += " a period" * bool(self.cycle.period)
            size += f" that cost {cost}" * any(
                not np.isclose(each.cost, each.end - each.start) and each.start > 0
                for each in problem.cover.offers or ()
            )
        lines = [f"Staffing for {who}: {size}."]
        lines += [verdict_line(self.card, verdict) for verdict in self.verdicts]
        overall = {
            words: f"{float(self.card.overall(name, None, False)[0][0]):.1%}"
            for name, words in (
                ("abandon_probability", "give up"),
                ("loss_probability", "are turned away"),
            )
            if FIGURES[name].applies(self.card.records[0])
        }
        if overall:
            lines.append(
                f"In all, {' and '.join(f'{it} {words}' for words, it in overall.items())}."
            )
        lines.append(
            f"Seed {options.seed}. Checked on {counted(checked.replications, 'replication')} that "
            "the search never saw; ± is 95% confidence."
        )
        page.add("\n".join(lines))
        if self.roster.people is not None:
            self._add_table(page, "Shifts", self.labelled_shifts())
        title = "The roster"
        if len(self.card.edges) - 1 > self.cycle.size:
            title += ", with the worst figure of any period"
        self._add_table(page, title, self._by_slot())
        return page

    def _by_slot(self) -> pd.DataFrame:
        cover, size = self.problem.cover, self.cycle.size
        slots = self.cycle.slots_between(self.card.edges)
        lengths = np.diff(cover.edges) / np.diff(self.cycle.edges)[cover.slot]
        servers = np.zeros((size, len(self.names)))
        np.add.at(servers, cover.slot, self.roster.servers * lengths[:, None])
        columns = {
            "station": self.names.repeat(size),
            "start": self.labels(self.cycle.edges[:-1]) * len(self.names),
            "servers": servers.T.ravel(),
        }
        for verdict in self.verdicts:
            order = np.argsort(verdict.shortfall, axis=0, kind="stable")  # so the worst comes last
            for end, values in (("", verdict.values), ("_ci", verdict.half_widths)):
                worst = np.full(servers.shape, np.nan)
                for row in order:
                    worst[slots[row], range(len(row))] = values[row, range(len(row))]
                columns[verdict.target.column + end] = worst.T.ravel()
        table = pd.DataFrame(columns)
        return table.drop(columns="start") if size == 1 else table[table["servers"] > 0]

    def _add_table(self, page: Page, title: str, table: pd.DataFrame) -> None:
        if len(table) > MOST_INTERVALS:
            title += f": the first {MOST_INTERVALS // 4} of {len(table):,} rows"
            table = table[: MOST_INTERVALS // 4]
        if len(self.names) == 1 and "start" in table:
            table = table.drop(columns="station")
        if len(table):
            page.add(title, with_units(table, self.problem.model.clock))
