"""Telling Ciw's objects apart without importing Ciw, and refusing one."""

from typing import NoReturn

from ...errors import InputError


def kind_of(thing: object) -> str | None:
    """The name of one of Ciw's own classes. A user's subclass may behave in any way."""
    kind = type(thing)
    return kind.__name__ if kind.__module__.startswith("ciw.") else None


def refuse(place: str, feature: str, reason: str) -> NoReturn:
    raise InputError(f"{place}: {feature} cannot be expressed: {reason}")
