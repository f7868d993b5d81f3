"""Tables that were made in memory, as libraries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._labelled.libraries.spectra import ParsedSpectra, joint_centres, stack
from xunmix._labelled.libraries.tables.body import find_body
from xunmix._labelled.libraries.tables.headings import AXIS
from xunmix._labelled.libraries.tables.layout import read_spectra
from xunmix._labelled.libraries.tables.table import Table, as_number

_MOST_NUMBERED_BANDS = 300
"""In memory, whole numbers below it are more often band numbers than ultraviolet wavelengths."""


def as_frame(given: Any) -> pd.DataFrame | None:
    """Records, a stacked Series or a dict of columns as a table. None for a dict of spectra."""
    if isinstance(given, pd.Series):
        return given.to_frame(given.name or "value") if given.index.nlevels > 1 else None
    if not isinstance(given, Mapping | list | tuple) or not given:
        return None
    if isinstance(given, Mapping):
        tabular = _is_table(given)
    else:
        tabular = all(isinstance(record, dict) for record in given)
    return pd.DataFrame(given) if tabular else None


def _is_table(given: Mapping[Any, Any]) -> bool:
    """Whether a dict holds a table's columns, and not a spectrum under each name."""
    parts = list(given.values())
    if all(isinstance(part, list | tuple | np.ndarray) for part in parts):
        headed = any(AXIS.fullmatch(str(key).partition(" (")[0]) for key in given)
        return headed or any(isinstance(next(iter(part), 0), str) for part in parts)
    if all(isinstance(part, dict) for part in parts):
        return True
    return any(str(key).lower().startswith(("wavelength", "wavenumber")) for key in given)


def from_frame(frame: pd.DataFrame) -> xr.DataArray:
    if frame.empty:
        raise ValueError("The DataFrame is empty. Check the selection that made it.")
    parts = read_spectra(find_body(Table.of(frame)))
    spectra = stack(parts, joint_centres(parts))
    coords = _band_coords(spectra)
    if any(spectra.names):
        names = [name or f"endmember {i + 1}" for i, name in enumerate(spectra.names)]
        classes = [each or name for each, name in zip(spectra.classes or names, names, strict=True)]
        coords["endmember"] = names
        if classes != names or len(set(names)) < len(names):
            coords["material"] = "endmember", classes
    return xr.DataArray(spectra.values, coords, ("endmember", "band"))


def _band_coords(spectra: ParsedSpectra) -> dict[str, Any]:
    """The table's own labels stay, so that bands can be selected by them."""
    coords: dict[str, Any] = {}
    if spectra.band_names:
        numbers = np.array([as_number(name) for name in spectra.band_names])
        if np.isnan(numbers).any():
            coords["band"] = spectra.band_names
        elif (numbers % 1).any():
            coords["band"] = numbers
        else:
            coords["band"] = numbers.astype(int)
            unconverted = spectra.centres is not None and np.array_equal(numbers, spectra.centres)
            if unconverted and numbers.max() < _MOST_NUMBERED_BANDS:
                return coords
    for name, values in (("wavelength", spectra.centres), ("fwhm", spectra.fwhm)):
        if values is not None:
            coords[name] = "band", values, {"units": "nm"}
    return coords
