"""Empty a hall, and fill it with persons from a checkpoint or from another hall."""

import numpy as np

from ..jit import entry, kernel
from ..lanes import Struct
from ..random.streams import LOW
from ..records import NOWHERE
from .buffers import copy_struct, person_at
from .heaps import enter
from .lines import line_up, new_person
from .records import COMING, SERVING, STAYING_ON, WAITING


@kernel
def clear(hall: Struct, desks: np.ndarray) -> None:
    hall.people.size = hall.agenda.size = hall.sources.size = hall.log.size = 0
    hall.vacant, hall.failed = NOWHERE, 0
    for desk in desks:
        desk.count = desk.busy = desk.overtime = 0.0
        desk.front = desk.back = desk.next_up = NOWHERE


@kernel
def seat(hall: Struct, desk: Struct, place: int, given: Struct, name: int) -> int:
    """Add a copy of a person. A desk's persons must come in the order of their turns."""
    index = new_person(hall)
    if index == NOWHERE:
        return index
    person, state = person_at(hall, index), given.state
    copy_struct(given, person)
    person.desk, person.name = place, name
    enter(hall, index, given.due, given.ticket & ~LOW)
    desk.count += state != COMING
    desk.busy += state == SERVING
    desk.overtime += state == STAYING_ON
    if state in (WAITING, SERVING):
        line_up(hall, desk, index)
    if state == WAITING and desk.next_up == NOWHERE:
        desk.next_up = index
    return index


@entry
def fill_halls(
    halls: np.ndarray, desks: np.ndarray, persons: np.ndarray, places: np.ndarray
) -> None:
    """`places` has each person's group, and its desk within that."""
    for group in range(len(halls)):
        for hall in halls[group]:
            clear(hall, desks[group, hall.first : hall.stop])
    for k in range(len(persons)):
        group, place = places[k, 0], places[k, 1]
        desk = desks[group, place]
        hall = halls[group, desk.hall]
        seat(hall, desk, place - hall.first, persons[k], persons[k].name)
