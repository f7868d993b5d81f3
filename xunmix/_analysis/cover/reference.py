"""The reference spectra, which the earthlib package holds, and a cube's bands as they see them."""

import csv
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

from xunmix._labelled.bands.axis import good_bands, wavelengths
from xunmix._labelled.cubes.dims import Labelled
from xunmix._labelled.libraries.agreement import on_bands
from xunmix._methods.cover.mixtures import BUILT, CHAR, DRY, GREEN, SOIL, Measured, ReferenceSpectra
from xunmix._methods.cover.optics import TRANSMITTANCE, WAVELENGTHS

_CLASSES = {"vegetation": GREEN, "npv": DRY, "bare": SOIL, "built": BUILT, "burned": CHAR}
_LEAST_TRANSMITTANCE = 0.72
_RANGE = 450, 2400
"""In nm. Below it haze outweighs the ground, and above it sensors give mostly noise."""
LEAST_BANDS = 4


@cache
def reference_spectra() -> ReferenceSpectra:
    """earthlib's spectra by class. Its files are read, as importing it takes a second."""
    package = find_spec("earthlib")
    if package is None or package.origin is None:
        raise ImportError(
            "Mapping land cover needs the reference spectra of the earthlib package. Install it "
            "with: pip install earthlib"
        )
    folder = Path(package.origin).with_name("data")
    with (folder / "spectra.csv").open(encoding="utf-8", newline="") as file:
        rows = [(row["LEVEL_2"], row["LEVEL_3"]) for row in csv.DictReader(file)]
    classes, kinds = np.transpose(rows)
    spectra = np.fromfile(folder / "spectra.sli", "<f4").reshape(len(rows), len(WAVELENGTHS))
    whole = (spectra > 0).all(axis=1)  # A few spectra mark missing values with 0.
    members = {name: whole & (classes == label) for label, name in _CLASSES.items()}
    return {name: Measured(spectra[m], _chances(kinds[m])) for name, m in members.items()}


def _chances(kinds: np.ndarray) -> np.ndarray:
    """A kind weighs as the root of its count, so that 353 shingles do not drown 18 tiles."""
    _, kind, counts = np.unique(kinds, return_inverse=True, return_counts=True)
    weights = counts[kind] ** -0.5
    return weights / weights.sum()


def band_response(labelled: Labelled) -> np.ndarray:
    """(reference wavelength, band): each band's weights, or NaN if it does not show the ground."""
    centres = wavelengths(labelled)
    if centres is None:
        raise ValueError(
            "Identifying land cover needs the wavelength of each band, and these bands have "
            "none. Give them in nm, as in cube.assign_coords(wavelength=('band', [490, 560, 665, "
            "842]))."
        )
    usable = good_bands(labelled) & (centres >= _RANGE[0]) & (centres <= _RANGE[1])
    response = np.full((len(WAVELENGTHS), len(centres)), np.nan)
    if usable.sum() >= LEAST_BANDS:
        impulses = xr.DataArray(
            np.eye(len(WAVELENGTHS)),
            {"wavelength": ("band", WAVELENGTHS.astype(float), {"units": "nm"})},
            ("endmember", "band"),
        )
        response = on_bands(impulses, labelled).values
    return np.where(usable & (TRANSMITTANCE @ response >= _LEAST_TRANSMITTANCE), response, np.nan)


def require_bands(usable: np.ndarray) -> None:
    if usable.sum() < LEAST_BANDS:
        raise ValueError(
            f"Identifying land cover needs at least {LEAST_BANDS} bands with data from "
            f"{_RANGE[0]} to {_RANGE[1]} nm, outside the atmospheric absorption bands, and there "
            f"are {usable.sum()}. Use more of the sensor's bands, or give your own spectra to "
            "abundances()."
        )
