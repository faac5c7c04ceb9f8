"""What to say of a roster that misses its targets, or meets them in a way that nobody wants."""

from collections.abc import Iterator

import numpy as np

from ...results.estimates.targets import Verdict, missed_any
from ...results.show.amounts import target_words
from ...results.show.misses import outcome_words, worst_words
from ...words import and_more, number
from .answer import Answer

_MOST_GAPS = 3  # that are named
_MANY_UNSERVED, _MUCH_HELD, _MUCH_CARRIED = 0.1, 0.3, 0.2  # shares
_COUNT_THE_UNSERVED = ("service_level", "abandon_probability", "loss_probability")


def shortcomings(answer: Answer) -> Iterator[str]:
    cover, cycle = answer.problem.cover, answer.cycle
    slots = cycle.slots_between(answer.card.edges)
    yield from _uncovered(answer, slots)
    is_covered = (np.bincount(cover.slot, ~cover.covered) == 0)[slots]
    for verdict in answer.verdicts:
        if verdict.missed.any():
            yield _unmet(answer, verdict, is_covered)
    yield from (*_unserved(answer), *_held(answer), *_carried_over(answer))


def _uncovered(answer: Answer, slots: np.ndarray) -> Iterator[str]:
    """The check tells who comes in a slot. Of a part of one, only a miss or the model does."""
    cover, size = answer.problem.cover, answer.cycle.size
    has_visits = np.bincount(slots, answer.card.visits().sum(axis=1), size) > 0
    has_miss = np.bincount(slots, missed_any(answer.verdicts).sum(axis=1), size) > 0
    bare = ~cover.covered & np.where(cover.open_slots, has_miss, has_visits)[cover.slot]
    bare |= ~cover.covered & _has_external_arrivals(answer)
    gaps = cover.edges[np.flatnonzero(np.diff(np.r_[False, bare, False]))].reshape(-1, 2)
    if len(gaps):
        spans = ", ".join(" to ".join(answer.labels(gap)) for gap in gaps[:_MOST_GAPS])
        others = and_more(len(gaps[_MOST_GAPS:]))
        model = answer.card.model
        stay = (model.added_up(model.abandon_rate == 0) > 0)[answer.card.stations].any()
        yield f"no shift covers {spans}{others}, though customers arrive then" + (
            ". They wait for the next shift, which may need many more servers to clear them. If "
            "they would not wait, set a patience, or stop the arrivals at those times"
        ) * bool(stay)


def _has_external_arrivals(answer: Answer) -> np.ndarray:
    """By piece, in any period."""
    problem, edges = answer.problem, answer.problem.cover.edges
    model, found = problem.model, np.zeros(len(edges) - 1, bool)
    is_staffed = np.isin(np.arange(model.size) // model.class_count, problem.stations)
    for profile in np.unique(model.profile[is_staffed & (model.arrival_scale > 0)]):
        if profile < 0:
            return ~found
        for start in np.arange(0, problem.options.horizon, edges[-1]):
            times = (start + edges).clip(max=problem.options.horizon)
            found |= model.profiles[profile].rate.integrals(times) > 1e-6
    return found


def _unmet(answer: Answer, verdict: Verdict, is_covered: np.ndarray) -> str:
    # Among many intervals, some lie outside their confidence intervals by chance.
    card, clear = answer.card, verdict.shortfall > 2 * verdict.half_widths
    words = target_words(verdict.target, card.model.clock, answer.problem.options.wait_limit)
    facts = f"it is {outcome_words(card, verdict)}; the worst is {worst_words(card, verdict)}"
    if not clear.any():
        return f"the check leaves the target in doubt, {words}: {facts}. Give more replications"
    unmet = f"the target cannot be met without more shifts, {words}: {facts}"
    if not clear[is_covered].any():
        return unmet
    if verdict.target not in answer.out_of_reach:
        if (card.servers > answer.problem.most_servers - 0.5)[clear].all():
            return (
                f"the target cannot be met, {words}: {facts}. Its capacity allows no more servers"
            )
        return f"no roster was found that meets the target, {words}: {facts}"
    is_lost = card.figure("loss_probability")[clear].max() > 0
    if not (is_lost or is_covered.all()):
        return f"{unmet}. Those who are left when the last shift ends need a later one"
    cause = ", as a capacity turns customers away" if is_lost else ""
    return f"the target cannot be met, {words}: {facts}. Even infinite servers miss it{cause}"


def _unserved(answer: Answer) -> Iterator[str]:
    card = answer.card
    if any(each.figure in _COUNT_THE_UNSERVED for each in answer.problem.targets):
        return
    shares = np.nan_to_num([card.overall(it, None, True)[0] for it in _COUNT_THE_UNSERVED[1:]])
    worst = int(shares.sum(axis=0).argmax())
    if (share := shares[:, worst].sum()) > _MANY_UNSERVED:
        figure = _COUNT_THE_UNSERVED[1 + shares[:, worst].argmax()]
        yield (
            f"at {card.model.station_label(card.stations[worst])} {share:.0%} of the arrivals give "
            "up or are turned away, which keeps the others' waits short, and no target limits "
            f'that. Add one, such as "{figure}<=5%"'
        )


def _held(answer: Answer) -> Iterator[str]:
    card = answer.card
    if not card.model.blocking.any():
        return
    held = card.overall("mean_blocked", None, True)[0]
    servers = card.server_times.sum(axis=0) / np.ptp(card.edges)
    if (is_held := held > _MUCH_HELD * servers).any():
        at = int(is_held.argmax())
        yield (
            f"at {card.model.station_label(card.stations[at])}, {number(held[at])} of "
            f"{number(servers[at])} servers only hold customers whom a full station blocks. More "
            "room there would do their work. Without it, their number may grow with the horizon"
        )


def _carried_over(answer: Answer) -> Iterator[str]:
    """A roster that repeats, and has only been tried from the model's own start."""
    card, model, cycle = answer.card, answer.card.model, answer.cycle
    if not cycle.period or answer.problem.options.horizon >= 2 * cycle.period * (1 - 1e-9):
        return
    last = np.flatnonzero(card.edges[:-1] < cycle.period * (1 - 1e-9))
    if not len(last):
        return
    extra = card.figure("mean_count")[last[-1]] - model.added_up(model.initial)[card.stations]
    stay = (model.added_up(1 / model.service_rate) / model.class_count)[card.stations]
    first = answer.roster.servers[0]
    if (
        is_short := (extra > first / 2)
        & (first > 0)
        & (extra * stay > _MUCH_CARRIED * first * cycle.width)
    ).any():
        at = int(is_short.argmax())
        yield (
            f"{model.station_label(card.stations[at])} ends its period with about {extra[at]:,.0f} "
            "customers more than it starts with, so the roster may fail when it comes round "
            "again. To allow for them, give a horizon of at least two periods"
        )
