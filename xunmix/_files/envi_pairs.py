"""Which ENVI header goes with which data file, judged by their names."""

import os
from pathlib import Path

DATA_SUFFIXES = (
    *("", ".img", ".dat", ".raw", ".bil", ".bip", ".bsq", ".sli", ".hyspex", ".spec", ".bin"),
    *(".envi", ".cube", ".rfl", ".lib", ".slb"),
)
_NOT_DATA = (
    *(".hdr", ".xml", ".csv", ".txt", ".json", ".png", ".jpg", ".jpeg", ".pdf", ".sta", ".enp"),
    *(".ovr", ".prj", ".qml", ".aux", ".met", ".log", ".zip", ".gz", ".nc", ".mat", ".h5"),
)


def _files_beside(path: Path) -> dict[str, Path]:
    """Files that start like `path`, by name and, where that is free, by lower-case name."""
    start = path.stem.lower()
    files = [
        file
        for file in sorted(path.parent.iterdir())
        if file.name.lower().startswith(start) and file.is_file()
    ]
    return {file.name.lower(): file for file in files} | {file.name: file for file in files}


def find_header(data: Path) -> Path | None:
    """The header beside a data file: name.ext.hdr or name.hdr, in any letter case."""
    files = _files_beside(data)
    names = (f"{data.name}.hdr", f"{data.stem}.hdr")
    return next((files[n] for name in names for n in (name, name.lower()) if n in files), None)


def find_data(header: Path) -> Path:
    """The data file beside a header."""
    files, stem = _files_beside(header), header.stem
    if stem in files:
        return files[stem]
    usual = {(stem + suffix).lower() for suffix in DATA_SUFFIXES}
    beside = sorted(set(files.values()))
    found = [file for file in beside if file.name.lower() in usual] or [
        file for file in beside if file.stem == stem and file.suffix.lower() not in _NOT_DATA
    ]
    if len(found) > 1:
        found = [file for file in found if find_header(file) == header]
    if not found:
        raise FileNotFoundError(
            f"{header} has no data file beside it. Put {stem} (or {stem}.img, .dat, .raw, .bsq, "
            ".bil, .bip or .sli) in the same folder."
        )
    if len(found) > 1:
        raise ValueError(
            f"{header} could describe any of {', '.join(file.name for file in found)}. "
            "Give the path of the data file instead."
        )
    return found[0]


def find_pair(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """(header, data file), from the path of either."""
    path = Path(path)
    path.stat()
    if path.suffix.lower() == ".hdr":
        return path, find_data(path)
    if (header := find_header(path)) is None:
        raise FileNotFoundError(
            f"{path} has no ENVI header beside it. Put {path.stem}.hdr in the same folder."
        )
    return header, path
