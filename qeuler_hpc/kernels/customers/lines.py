"""Where persons are kept, and each desk's line of them."""

import numpy as np

from ..jit import inline
from ..lanes import Struct
from ..records import NOWHERE
from .buffers import grow, person_at
from .records import PERSON, VACANT

_PERSON_BYTES = PERSON.itemsize


@inline
def new_person(hall: Struct) -> int:
    """Its index, or NOWHERE if the memory is used up. Structs of other persons become void."""
    index, people = hall.vacant, hall.people
    if index != NOWHERE:
        hall.vacant = person_at(hall, index).behind
    elif people.size < people.room or grow(hall, people, np.int64(_PERSON_BYTES)):
        index, people.size = people.size, people.size + 1
    return index


@inline
def vacate(hall: Struct, index: int) -> None:
    person = person_at(hall, index)
    person.state, person.ticket, person.behind = VACANT, 0, hall.vacant
    hall.vacant = index


@inline
def line_up(hall: Struct, desk: Struct, index: int) -> None:
    person = person_at(hall, index)
    person.ahead, person.behind = desk.back, NOWHERE
    if desk.back == NOWHERE:
        desk.front = index
    else:
        person_at(hall, desk.back).behind = index
    desk.back = index


@inline
def step_out(hall: Struct, desk: Struct, person: Struct) -> None:
    if person.ahead == NOWHERE:
        desk.front = person.behind
    else:
        person_at(hall, person.ahead).behind = person.behind
    if person.behind == NOWHERE:
        desk.back = person.ahead
    else:
        person_at(hall, person.behind).ahead = person.ahead
