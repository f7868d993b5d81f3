"""Paths as users give them."""

import os
from pathlib import Path


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"A {type(given).__name__} is not a path. Give the name of a local file.")
    return Path(given).expanduser()


def check_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {path.parent} does not exist, so {path.name} cannot be written. "
            "Create it, or choose another path."
        )


def without_file_scheme(name: str) -> str:
    """The local path that a file:// URL names. Any other name is returned as it is."""
    if not name.startswith("file://"):
        return name
    from urllib.request import url2pathname

    path = name.removeprefix("file://").removeprefix("localhost")
    # People also write a plain path after the scheme, without escaping it.
    return path if os.path.exists(path) else url2pathname(path)  # noqa: PTH110
