"""The built-in examples: NAME.toml, whose first line says what it is, and its NAME_*.csv."""

import os
from pathlib import Path

from ..checks import shown, suggestion
from ..errors import InputError

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def example_files(name: str) -> list[Path]:
    """An example's model file, and then its tables."""
    if name not in example_names():
        raise InputError(f"there is no example {shown(name)}{_hint(name)}")
    return [_FOLDER / f"{name}.toml", *sorted(_FOLDER.glob(f"{name}_*.csv"))]


def model_path(source: str) -> Path:
    """The file with this path or, if there is none, the example with this name."""
    if source in example_names() and not os.path.isfile(source):
        return example_files(source)[0]
    if not os.path.exists(source):
        if os.path.isfile(f"{source}.toml"):
            hint = f"; did you mean {source + '.toml'!r}?"
        else:
            hint = "" if Path(source).suffix or os.sep in source else _hint(source)
        raise InputError(f"{source}: there is no such model file{' or example' * bool(hint)}{hint}")
    return Path(source)


def _hint(name: str) -> str:
    names = example_names()
    return suggestion(name.lower(), names) or f"; the examples are {', '.join(names)}"
