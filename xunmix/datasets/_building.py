"""From the public files' arrays to scenes and libraries."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xunmix._io import downloads, envi_header, matfile


def read_mat(name: str) -> dict[str, np.ndarray]:
    return matfile.read_variables(downloads.fetch(name))


def as_image(matrix: np.ndarray, rows: int) -> np.ndarray:
    return matrix.reshape(len(matrix), rows, -1, order="F")


def band_coords(numbers: np.ndarray, *centres_and_widths: np.ndarray) -> dict:
    spectral = zip(("wavelength", "fwhm"), centres_and_widths, strict=False)
    return {"band": numbers} | {
        name: ("band", np.round(values.astype(float), 3), {"units": "nm"})
        for name, values in spectral
    }


def samson_bands() -> dict:
    return band_coords(np.arange(1, 157), np.linspace(401, 889, 156))


def jasper_bands() -> dict:
    numbers = np.r_[4:108, 113:154, 167:220]
    header = envi_header.read_header(downloads.fetch("jasper/jasperRidge2_F224.hdr"))
    return band_coords(numbers, *np.array(header.wavelengths(224))[:, numbers - 1])


def make_library(
    spectra: np.ndarray,
    labels: Sequence[str],
    bands: dict,
    credit: str,
    materials: Sequence[str] = (),
) -> xr.DataArray:
    coords = {"endmember": list(labels), **bands}
    if materials:
        coords["material"] = ("endmember", list(materials))
    values = np.ascontiguousarray(spectra, dtype=np.float64)
    return xr.DataArray(values, coords, ("endmember", "band"), attrs={"credit": credit})


def make_scene(
    cube: np.ndarray,
    bands: dict,
    credit: str,
    labels: Sequence[str] = (),
    endmembers: np.ndarray | None = None,
    abundances: np.ndarray | None = None,
    *,
    dtype: type = np.float32,
) -> xr.Dataset:
    attrs = {"credit": credit}
    values: np.ndarray = np.ascontiguousarray(cube, dtype)
    scene = xr.Dataset({"cube": (("band", "y", "x"), values, attrs)}, bands, attrs)
    if endmembers is not None:
        scene["endmembers"] = make_library(endmembers, labels, bands, credit)
    if abundances is not None:
        maps = np.ascontiguousarray(abundances)
        scene["abundances"] = ("endmember", "y", "x"), maps, {"units": "1"}
    return scene
