"""What all the readers of libraries share: their options, limits and default names."""

import re
from dataclasses import dataclass
from pathlib import Path

from xunmix._io import limits
from xunmix._labelled.libraries.tables.table import Layout


@dataclass(frozen=True)
class Options:
    layout: Layout | None = None
    decimal: str | None = None
    encoding: str | None = None
    variable: str | None = None
    material: str | None = None


def check_size(source: object, n_spectra: int, n_bands: int) -> None:
    limits.check(source, "spectra", n_spectra, limits.MAX_LIBRARY_SPECTRA)
    limits.check(source, "bands", n_bands, limits.MAX_BANDS)
    limits.check(source, "bytes of values", 8 * n_spectra * n_bands, limits.MAX_LIBRARY_BYTES)


def numbered(path: Path, count: int) -> list[str]:
    """Names for spectra that have none. Only suffixes go, so "clay_0.25" stays whole."""
    stem = re.sub(r"(?i)\.(asd|sig|sed)\..*|\.[a-z]\w*$", "", path.name) or "spectrum"
    return [stem] if count == 1 else [f"{stem} {i + 1}" for i in range(count)]
