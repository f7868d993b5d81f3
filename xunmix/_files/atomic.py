"""Replacing files and folders so that a failure, or Ctrl-C, leaves the old ones whole."""

import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the end of a step that must not be left half done."""
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # No other is interrupted.
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: received.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def replacing(targets: Sequence[Path], size: int = 0) -> Iterator[list[Path]]:
    """Yield paths to write in place of `targets`, which share a folder and are replaced together.

    `size` is the least number of bytes that they will take.
    """
    folder = targets[0].absolute().parent
    if size > (free := shutil.disk_usage(folder).free):
        raise OSError(
            errno.ENOSPC,
            f"{targets[0]} needs {size / 1e6:,.0f} MB, but its disk has {free / 1e6:,.0f} MB free. "
            "Make room, or save elsewhere.",
        )
    # Not mkdtemp: on Windows the files would keep its private permissions.
    stage = folder / f".xunmix-{secrets.token_hex(4)}.partial"
    names = [target.name for target in targets]
    try:
        _create(stage)
        yield [stage / "new" / name for name in names]
        with uninterrupted():
            _move_into_place(stage, names)
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(
            error.errno,
            f"{targets[0]} could not be written: {os.strerror(error.errno)}. Make room, or save "
            "elsewhere.",
        ) from None
    finally:
        with uninterrupted():
            # If even undoing failed, the only whole copy is in the staging folder.
            if not any((stage / "old" / n).exists() and not (folder / n).exists() for n in names):
                shutil.rmtree(stage, ignore_errors=True)


def _create(stage: Path) -> None:
    try:
        for folder in (stage, stage / "old", stage / "new"):
            folder.mkdir()
    except OSError as error:
        raise OSError(
            error.errno, f"Cannot write in {stage.parent}: {error.strerror}. Choose another folder."
        ) from None


def _move_into_place(stage: Path, names: list[str]) -> None:
    folder, old, new = stage.parent, stage / "old", stage / "new"
    for name in names:
        with suppress(OSError):
            if (folder / name).is_dir() == (new / name).is_dir():
                shutil.copymode(folder / name, new / name)
    moves = [(new / name, folder / name) for name in names]
    if len(names) > 1 or (new / names[0]).is_dir():
        # All the old ones leave first, so that old and new are never side by side.
        moves = [(folder / n, old / n) for n in names if os.path.lexists(folder / n)] + moves
    try:
        _move_all_or_none(moves)
    except PermissionError as error:
        raise PermissionError(
            error.errno,
            f"{folder / names[0]} cannot be replaced ({error.strerror}). It may be read-only, or "
            "open in a GIS or as a lazy result. Close it there, or choose another name.",
        ) from None


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
