"""A model file that builds on another, its `base`, and gives some stations other servers."""

from pathlib import Path
from typing import Any

from ..checks import shown, within
from ..errors import InputError
from ..examples import example_names, model_path
from ..model.arguments import with_servers
from ..model.model import Model
from ..storage.result_file import is_result_file
from .profiles import read_profiles
from .series.use import ANY, folded
from .station_keys import ListedStations, ModelFile
from .toml_file import file_path, read_toml, table_file

MAX_BASES = 20
BASED_KEYS = ("base", "servers", "run", "encoding", "decimal")


def base_of(document: dict[str, Any], file: Path) -> Path:
    """A file beside this one or, if there is none, an example."""
    path = file_path(name := document["base"], "base", file.parent)
    return model_path(name if name in example_names() and not path.is_file() else str(path))


def bases_of(source: str) -> list[Path]:
    """A model's file, its base, that one's base, and so on."""
    files = [model_path(source)]
    while not is_result_file(files[-1]) and "base" in (document := read_toml(files[-1])):
        with within(files[-1]):
            if len(files) > MAX_BASES:
                raise InputError(f"base leads back to itself, or through over {MAX_BASES} files")
            files.append(base_of(document, files[-1]))
    return files


def read_servers(model: Model, given: Any, source: ModelFile) -> Model:
    if not isinstance(given, dict):
        raise InputError(f"servers is {shown(given)}, and must be a table such as {{ desk = 12 }}")
    with within("[servers]"):
        indices = [model.index(name) for name in given]
    listed = ListedStations(list(given))
    for station, value in enumerate(given.values()):
        with within(listed.label(station)):
            listed.put("servers", [station], value, source)
    rosters, numbers = read_profiles(listed, source)["servers"], listed.column("servers", 0)
    _name_unused_rows(given, source)
    return with_servers(model, {at: rosters.get(k, numbers[k]) for k, at in enumerate(indices)})


def _name_unused_rows(given: dict[str, Any], source: ModelFile) -> None:
    """In a roster that all the stations share, a row for none of them is likely a slip."""
    picked: dict[Any, set[str]] = {}
    for keys in given.values():
        if isinstance(keys, dict) and isinstance(name := keys.get("where", {}).get("station"), str):
            picked.setdefault(table_file(keys, "servers", source.path.parent), set()).add(
                folded(name)
            )
    for file, names in picked.items():
        frame = source.shelf.kept[file, None]
        labels = frame.labels(frame.named("station"))
        rest = [it for it in labels.texts if folded(it.strip()) not in names] if labels else []
        if rest and ANY not in names:
            source.shelf.warn(f"{frame.table.name}: no station takes the rows for {shown(rest)}")
