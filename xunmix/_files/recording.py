"""Which files the readers open, so that no output is written over one of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_records: list[set[Path]] = []


@contextmanager
def recording_inputs() -> Iterator[set[Path]]:
    """Collect the files that are read inside, which only the readers know."""
    _records.append(set())
    try:
        yield _records[-1]
    finally:
        _records.pop()


def note_input(path: Path) -> None:
    for record in _records:
        record.add(path)
