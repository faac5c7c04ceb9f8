"""List the built-in examples, or write one out to edit.

  qeuler example                       list them
  qeuler example callcenter            write callcenter.toml and its data here
  qeuler example hospital -d models    write into the folder "models"

No file is ever overwritten. An example also runs as it is: qeuler run hospital
"""

import argparse
import os
import shlex
from pathlib import Path

from ..errors import InputError
from .output import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to write out")
    parser.add_argument(
        "-d",
        "--directory",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="where to write it (default: here)",
    )


def run(args: argparse.Namespace) -> int:
    from ..examples import example_files, example_names

    if args.name is None:
        for name in example_names():
            title = example_files(name)[0].read_text(encoding="utf-8").partition("\n")[0]
            print(f"{name:<12}{title.removeprefix('# ')}")
        return 0
    copies = {args.directory / file.name: file.read_bytes() for file in example_files(args.name)}
    for path in copies:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already: move it, or choose another --directory")
    if os.path.lexists(args.directory) and not args.directory.is_dir():
        raise InputError(f"--directory is {args.directory}, which is not a folder")
    args.directory.mkdir(parents=True, exist_ok=True)
    written = []
    try:
        for path, content in copies.items():
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except OSError:
        for path in written:  # half an example would block the next try
            path.unlink()
        raise
    say(f"Wrote {', '.join(map(str, written))}.")
    say(f"Run it with: qeuler run {shlex.quote(str(written[0]))}")
    return 0
