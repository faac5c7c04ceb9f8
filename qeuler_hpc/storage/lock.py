"""One writer for each output, and files that appear whole or not at all."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, QeulerWarning, RunError
from ..system import lock_file


def check_replaceable(path: Path, overwrite: bool) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"output is {path}, which is a folder or a device; it must be a file")
    if os.path.exists(path) and not overwrite:
        raise InputError(
            f"output {path} exists already. Choose another name, or replace it with --overwrite "
            "(overwrite=True). If it is unfinished, qeuler resume will finish it"
        )


@contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Hold the right to write `path`. The system drops it if the process dies."""
    name = Path(f"{os.fspath(path)}.lock")
    descriptor = _acquire(name, path)
    try:
        yield
    finally:
        with suppress(OSError):
            name.unlink()
        os.close(descriptor)


def _acquire(name: Path, path: object) -> int:
    while True:
        try:
            descriptor = os.open(name, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            reason = error.strerror if os.path.exists(name.parent) else "its folder does not exist"
            raise InputError(f"cannot write {path}: {reason}") from error
        try:
            lock_file(descriptor, wait=False)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"another job is writing {path}. Wait for it to end, or choose another output"
            ) from None
        except OSError:
            message = f"the file system of {path} has no locks, so let no other job write it"
            warnings.warn(message, QeulerWarning, stacklevel=2)
            return descriptor
        # The last holder may have removed the file between our opening and our locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), name.stat()):
                return descriptor
        os.close(descriptor)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(draft: Path, path: Path) -> None:
    """Rename a file into place so that not even a power cut leaves half of it there."""
    sync(draft)
    draft.replace(path)
    with suppress(OSError):  # some file systems cannot sync a folder
        sync(path.parent)


@contextmanager
def writing(path: Path, advice: str = "") -> Iterator[None]:
    """Turn a failure to write into one clear message."""
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError) as error:  # h5py raises either, with the cause in the text
        match = re.search(r"errno = (\d+)", str(error))
        number = int(match[1]) if match else getattr(error, "errno", None)
        reason = os.strerror(number) if number else str(error)
        raise RunError(f"cannot write {path}: {reason}{advice}") from error
