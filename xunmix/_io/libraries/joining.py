"""The spectra of several files or sheets as one library."""

import numpy as np
import xarray as xr

from xunmix._io.libraries.options import check_size
from xunmix._labelled.bands import units
from xunmix._labelled.bands.names import key, only_count
from xunmix._labelled.libraries.library import as_library, unique_labels
from xunmix._labelled.libraries.spectra import ParsedSpectra, joint_centres, stack
from xunmix._labelled.libraries.tables.headings import QUANTITY


def join(parts: list[ParsedSpectra], material: str | bool) -> xr.DataArray:
    parts = _in_one_band_order(parts)
    _name_after_sources(parts)
    if (centres := joint_centres(parts)) is not None:
        check_size("The library", sum(len(part.values) for part in parts), len(centres))
    spectra = stack(parts, centres)
    coords = {"endmember": unique_labels(spectra.names), **_band_coords(spectra)}
    grouped = len(set(spectra.names)) < len(spectra.names) or spectra.classes
    if isinstance(material, str) or (material and grouped):
        classes = [name for part in parts for name in _classes(part, material)]
        coords["material"] = ("endmember", classes)
    return as_library(xr.DataArray(spectra.values, coords, ("endmember", "band")))


def _band_coords(spectra: ParsedSpectra) -> dict[str, object]:
    coords: dict[str, object] = {"band": np.arange(1, spectra.values.shape[1] + 1)}
    centres, named = spectra.centres, spectra.band_names
    if named and centres is None:
        centres = units.from_labels(named)
    if named and centres is None and not only_count(named):
        if all(name.isdecimal() and len(name) < 10 for name in named):
            coords["band"] = list(map(int, named))
        else:
            coords["band_name"] = "band", named
    for name, along in (("wavelength", centres), ("fwhm", spectra.fwhm)):
        if along is not None:
            coords[name] = ("band", along, {"units": "nm"})
    return coords


def _name_after_sources(parts: list[ParsedSpectra]) -> None:
    """With a file or a sheet for each material, the headings say only what was measured."""
    tables = [part for part in parts if part.source]
    alike = len(tables) > 1 and len({tuple(part.names) for part in tables}) == 1
    for part in tables:
        unnamed = all(QUANTITY.match(name) for name in part.names)
        single = len(part.names) == 1
        shared = alike and single and part.names[0].casefold() not in part.source.casefold()
        if shared or (unnamed and len(parts) > 1):
            part.classes = None if single else [part.source] * len(part.names)
            part.names = [part.source if single else f"{part.source} {n}" for n in part.names]


def _in_one_band_order(parts: list[ParsedSpectra]) -> list[ParsedSpectra]:
    named = [part for part in parts if part.band_names and part.centres is None]
    keys = [list(map(key, part.band_names or ())) for part in named]
    for part, own in zip(named, keys, strict=True):
        if own != keys[0]:
            if sorted(own) != sorted(keys[0]):
                raise ValueError("The files name different bands. Open them one by one.")
            part.values = part.values[:, [own.index(name) for name in keys[0]]]
    return parts


def _classes(part: ParsedSpectra, material: str | bool) -> list[str]:
    classes = part.classes or part.names
    if isinstance(material, str):
        columns = {heading.casefold(): column for heading, column in part.columns.items()}
        if material.casefold() not in columns:
            raise ValueError(
                f"The library has no column {material!r}. For material=, choose one of "
                f"{list(part.columns)}, or leave it out."
            )
        classes = columns[material.casefold()]
    return [group or name for group, name in zip(classes, part.names, strict=True)]
