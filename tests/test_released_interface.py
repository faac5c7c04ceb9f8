"""A program written against a release keeps working: its names, arguments, flags and examples.

Each `interface.json` among the fixtures was written by the release that it describes.
"""

import json
from pathlib import Path

import pytest
from fixtures.make import interface

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("*/interface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return interface()


def breaks(released, today):
    """What a program that was written against `released` would now trip over."""
    found = [name for name in released["examples"] if name not in today["examples"]]
    for command, flags in released["flags"].items():
        found += [
            f"{command} {flag}" for flag in flags if flag not in today["flags"].get(command, ())
        ]
    for name, arguments in released["names"].items():
        if name not in today["names"] or (arguments is None) != (today["names"][name] is None):
            found.append(name)
        elif arguments is not None:
            found += [
                f"{name}({each})" for each in argument_breaks(arguments, today["names"][name])
            ]
    return found


def argument_breaks(released, today):
    """An argument may gain a default, and a new one must have one. All else stays."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    for place, (name, kind, default) in enumerate(released):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        moved = kind in POSITIONAL and new_place != place
        if moved or new_kind != kind or default not in (None, new_default):
            yield name
    yield from (
        name for name, (_, kind, default) in now.items() if not default and "VAR" not in kind
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_name_argument_and_flag_is_there(release, today):
    assert breaks(json.loads(release.read_text()), today) == []


def test_each_kind_of_break_is_found(today):
    released = json.loads(RELEASES[0].read_text())
    released["examples"].append("bank")
    released["flags"]["run"].append("--fast")
    released["names"]["Result.median"] = None
    released["names"]["simulate"][2][2] = "'exact'"
    released["names"]["Schedule"][:2] = released["names"]["Schedule"][1::-1]
    del released["names"]["sweep"][2]
    assert set(breaks(released, today)) == {
        *("bank", "run --fast", "Result.median", "simulate(scheme)"),
        *("Schedule(times)", "Schedule(values)", "sweep(vary)"),
    }
