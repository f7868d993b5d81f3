"""Parsing an ENVI header, and reading its fields by type."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xunmix._io import limits, text
from xunmix._labelled.bands import units

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}


@dataclass(frozen=True)
class Header:
    """Values by lower-case key, as text without their braces."""

    source: object
    fields: dict[str, str]

    def __contains__(self, key: str) -> bool:
        return bool(self.fields.get(key))

    def text(self, key: str, default: str = "") -> str:
        return self.fields.get(key) or default

    def number(self, key: str) -> float | None:
        return self._parse(key, self.fields[key]) if key in self else None

    def integer(self, key: str, default: int | None = None) -> int:
        """A whole number, not negative. Without a default the key is required."""
        value = self.number(key)
        if value is None:
            if default is None:
                raise ValueError(f"{self.source} has no '{key}' line. Add it to the header.")
            return default
        # "1.600" and "1,600" may be 1600 with a thousands separator.
        if value < 0 or not value.is_integer() or re.search(r"[.,]\d{3}$", self.fields[key]):
            raise self.invalid(key, "a plain whole number")
        return int(value)

    def strings(self, key: str) -> list[str]:
        """The items of a list; empty where the key is absent."""
        if key not in self:
            return []
        return [" ".join(item.split()) for item in self.fields[key].removesuffix(",").split(",")]

    def numbers(self, key: str, count: int | None = None) -> np.ndarray | None:
        """A list of numbers, of length `count` if that is given; None where the key is absent."""
        if key not in self:
            return None
        value = self.fields[key]
        items = value.replace(";", " ").replace(",", " ").split()
        # With decimal commas, the items are parted by semicolons or by a comma and a space.
        spaced = [item.strip(",") for item in value.replace(";", " ").split() if item != ","]
        if len(items) != count and (";" in value or len(spaced) == count):
            items = spaced
        if count is not None and len(items) != count:
            raise ValueError(
                f"{self.source} lists {len(items)} values of '{key}' where {count} are needed. "
                "Correct the list or remove it."
            )
        return np.array([self._parse(key, item) for item in items], dtype=np.float64)

    @property
    def dtype(self) -> np.dtype:
        """The stored type, with its byte order."""
        code, order = self.integer("data type"), self.integer("byte order", 0)
        if code not in DATA_TYPES:
            raise self.invalid("data type", f"a real type, one of {sorted(DATA_TYPES)}")
        if order > 1:
            raise self.invalid("byte order", "0 (little-endian) or 1 (big-endian)")
        return np.dtype("<>"[order] + DATA_TYPES[code])

    @property
    def is_library(self) -> bool:
        return "spectral library" in " ".join(self.text("file type").lower().split())

    def wavelengths(self, count: int) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Centres and widths in nm of `count` bands, each None where it is not known."""
        centres = self.numbers("wavelength" if "wavelength" in self else "wavelengths", count)
        if centres is not None:
            unit = self.text("wavelength units", self.text("wavelength unit"))
            return units.to_nanometres(centres, unit, self.numbers("fwhm", count))
        names = self.strings("band names")
        return units.from_labels(names) if len(names) == count else None, None

    def invalid(self, key: str, expected: str) -> ValueError:
        """The error for a value that is not what it should be."""
        return ValueError(
            f"{self.source} has '{key}' = {self.text(key)[:60]!r}, which should be {expected}. "
            "Correct the header."
        )

    def _parse(self, key: str, item: str) -> float:
        try:
            return float(item.strip("\"' ").replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            raise ValueError(
                f"{self.source} has {item[:40]!r} in '{key}', which is not a number. "
                "Correct the header."
            ) from None


def read_header(
    path: str | os.PathLike[str], *, encoding: str | None = None, quiet: bool = False
) -> Header:
    """Read and parse a header. `encoding` and `quiet` are those of `text.decode`."""
    content = text.read_text(path, limits.MAX_HEADER_BYTES, encoding=encoding, quiet=quiet)
    return parse_header(content, path)


def parse_header(content: str, source: object = "The header") -> Header:
    """Parse a header's text. A title or blank lines may stand above the word ENVI."""
    lines = iter(content.split("\n"))
    if not any(re.match(r"\s*ENVI\b[^=]*$", line, re.I) for line in lines):
        raise ValueError(
            f"{source} is not an ENVI header: it does not start with 'ENVI'. If it is an ESRI "
            "header, convert the image to GeoTIFF or ENVI, as with gdal_translate."
        )
    fields = {}
    for line in lines:
        name, equals, value = line.partition("=")
        key, value = " ".join(name.replace("_", " ").lower().split()), value.strip()
        if not equals or key.startswith(";"):
            continue
        if value.startswith("{"):
            parts = [value]
            while "}" not in parts[-1]:
                if (more := next(lines, None)) is None:
                    raise ValueError(
                        f"{source} never closes the '{{' of '{key[:40]}', so it may be cut short. "
                        "Copy it again, or add the '}'."
                    )
                # A line of a list may start with its separator, but a comment holds words.
                if not re.match(r"\s*;(?![\s\d.,;+\-eE}]*$)", more):
                    parts.append(more)
            value = "\n".join(parts)[1:].rpartition("}")[0].strip()
        fields[key] = value
    return Header(source, fields)


def check_data_size(data: Path, needed: int) -> None:
    """Refuse a data file with fewer bytes than its header describes."""
    check_size(data, data.stat().st_size, needed)


def check_size(data: object, size: int, needed: int) -> None:
    if size < needed:
        raise OSError(
            f"{data} is truncated: it has {size:,} bytes and its header describes {needed:,}. "
            "Copy it again, or correct the header's sizes and data type."
        )
