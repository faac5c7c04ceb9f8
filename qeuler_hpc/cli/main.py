"""The `qeuler` command: choose a subcommand, run it, and turn what it raises into an exit code."""

import argparse
import contextlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, Interrupted, QeulerWarning, RunError
from .output import note

# The one-line helps are here so that `qeuler --help` need import none of the commands.
COMMANDS = {
    "run": "simulate a model, or repeat a stored run",
    "check": "validate a model; show its structure, loads, step and memory",
    "example": "list the built-in examples, or write one out to edit",
    "show": "print the summary of a stored run",
    "plot": "draw a stored run",
    "sojourn": "how long a customer who arrives at a given time stays",
    "visits": "list every visit of one exact replication",
    "resume": "finish an interrupted run",
    "merge": "join the parts of a job array into one result",
    "compile": "fill the kernel cache before a batch job",
    "sweep": "compare scenarios over a grid of model parameters",
    "staff": "find the fewest servers or cheapest shifts for a target",
    "report": "write a web page on one stored run, or compare several",
    "converge": "halve the step repeatedly, and show how the figures move",
    "reproduce": "reproduce the paper's tables and figures",
}
# Under MPI, every other command is left to rank 0.
PARALLEL = {"run", "resume", "merge", "sweep", "staff", "converge"}

EPILOG = """\
first steps:
  qeuler run layered           simulate a network of 1,000 stations
  qeuler example callcenter    write out a model file to edit
  qeuler COMMAND --help        the options of one command

exit codes:
  0 done, 1 failed, 2 bad input, 75 stopped by a signal and resumable"""

FAILED, BAD_INPUT, RESUMABLE, CANCELLED = 1, 2, 75, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **keywords
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("default", QeulerWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        from ..run.ranks import is_first_process

        is_parallel = bool(words) and words[0] in PARALLEL and not {"-h", "--help"} & set(words)
        if not is_first_process(is_parallel and "--mpi" in words):
            if not is_parallel:
                return 0
            nowhere = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
            stack.enter_context(contextlib.redirect_stdout(nowhere))
            stack.enter_context(contextlib.redirect_stderr(nowhere))
        return _exit_code(words)


def _exit_code(words: list[str]) -> int:
    try:
        code = _dispatch(words)
        sys.stdout.flush()
    except BrokenPipeError:
        _discard_output()
        return 0
    except Interrupted as stop:
        return _fail(str(stop) or "stopped; finish the run with qeuler resume", RESUMABLE)
    except KeyboardInterrupt:
        return _fail("interrupted", CANCELLED)
    except InputError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except (RunError, OSError) as error:
        return _fail(f"error: {error}", FAILED)
    except MemoryError as error:
        return _fail(f"error: out of memory. {error}".strip(), FAILED)
    return code


def _dispatch(words: list[str]) -> int:
    try:
        args = _parse(words)
    except SystemExit:  # argparse has printed the help or the version
        return 0
    args.comm = None
    if words[0] in PARALLEL:
        from ..run.ranks import launched_comm

        args.comm = launched_comm(args.mpi)
    try:
        return _run_on_ranks(args) if args.comm else int(args.run(args))
    except (InputError, RunError, KeyboardInterrupt, BrokenPipeError):
        raise  # the ranks raise these together, or after their last exchange
    except Exception:
        if args.comm is not None and args.comm.size > 1:  # or the others would wait for ever
            traceback.print_exc(file=sys.__stderr__)
            args.comm.Abort(FAILED)
        raise


def _run_on_ranks(args: argparse.Namespace) -> int:
    from ..run.signals import deferred_interrupt, restore_stop_signal

    restore_stop_signal()
    with deferred_interrupt(args.comm):
        return int(args.run(args))


def _parse(words: list[str]) -> argparse.Namespace:
    if not words or words[0] not in COMMANDS:
        _parse_without_command(words)
    command = import_module(f".{words[0]}", __package__)
    parser = _Parser(prog=f"qeuler {words[0]}", description=command.__doc__)
    command.add_arguments(parser)
    if words[0] in PARALLEL:
        about = "use MPI even under a launcher that is not recognised"
        parser.add_argument("--mpi", action="store_true", help=about)
    parser.set_defaults(run=command.run)
    args, unknown = parser.parse_known_args(words[1:])
    if unknown:
        flags = [word for word in parser.format_help().split() if word.startswith("--")]
        parser.error(f"unknown argument {unknown[0]!r}{_suggestion(unknown[0], flags)}")
    return args


def _parse_without_command(words: list[str]) -> NoReturn:
    listing = "\n".join(f"  {name:<11}{job}" for name, job in COMMANDS.items())
    parser = _Parser(
        prog="qeuler",
        usage="qeuler COMMAND [options]",
        description=f"Simulate queueing networks of any size.\n\ncommands:\n{listing}",
        epilog=EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"qeuler {__version__}")
    parser.parse_known_args(words or ["--help"])
    parser.error(f"unknown command {words[0]!r}{_suggestion(words[0], list(COMMANDS))}")


def _suggestion(word: str, known: list[str]) -> str:
    from ..checks import nearest_word

    nearest = nearest_word(word.partition("=")[0], known)
    return f"; did you mean {nearest.rstrip(',.;)')}?" if nearest else ""


def _fail(message: str, code: int) -> int:
    note(message)
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return code


def _discard_output() -> None:
    """Python flushes standard output as it exits, which must not fail a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
