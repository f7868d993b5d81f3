"""Whatever holds spectra, as a library: a float64 DataArray (endmember, band)."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, ValuesView
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._labelled.bands.axis import good_bands, with_band_coords
from xunmix._labelled.cubes.dims import band_dim, has_bands
from xunmix._labelled.cubes.encoding import DECLARATIONS, declared_fills, decode
from xunmix._labelled.libraries.deleted import without_deleted
from xunmix._labelled.libraries.frames import as_frame, from_frame

_SPECTRUM_DIMS = ("endmember", "endmembers", "spectrum", "spectra", "material", "name")


def as_library(spectra: Any) -> xr.DataArray:
    """A copy with dims (endmember, band), unique labels, and NaN for deleted values."""
    array = _with_library_dims(_as_labelled(spectra))
    if array.dtype.kind not in "fiu" or 0 in array.shape:
        raise ValueError(
            f"A library holds spectra of real numbers, but this has shape {array.shape} and type "
            f"{array.dtype}. Pass an (endmember, band) array, or xunmix.open_library(path)."
        )
    array = decode(with_band_coords(array).compute())
    values = without_deleted(array.values, declared_fills(array.attrs), good_bands(array))
    coords = {
        name: coordinate.variable.compute()
        for name, coordinate in array.coords.items()
        if coordinate.ndim == 1 and name != "endmember"
    }
    labels = _labels(array)
    if "material" in coords and coords["material"].dims == ("endmember",):
        # A spectrum with no class is a class of its own, as it is in a table.
        classes = coords["material"].values
        if (missing := pd.isna(classes) | (classes.astype(object) == "")).any():
            classes = np.where(missing, labels, classes.astype(str))
            coords["material"] = xr.Variable("endmember", classes)
    return xr.DataArray(
        values,
        dims=("endmember", "band"),
        coords={"endmember": labels, **coords},
        attrs={
            key: value for key, value in array.attrs.items() if str(key).lower() not in DECLARATIONS
        },
        name=array.name,
    )


def class_numbers(library: xr.DataArray) -> np.ndarray:
    """Each spectrum's class, numbered from 0 in order of appearance."""
    names = library.coords.get("material", library["endmember"]).values.astype(str).tolist()
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return np.array([numbers[name] for name in names])


def class_means(library: xr.DataArray) -> xr.DataArray:
    """One spectrum for each `material`, in order of appearance."""
    materials = library["material"].values.astype(str)
    classes = list(dict.fromkeys(materials.tolist()))
    return xr.DataArray(
        [library.values[materials == name].mean(axis=0) for name in classes],
        dims=library.dims,
        coords={"endmember": classes, "material": ("endmember", classes)},
    )


def unique_labels(names: Iterable[Any]) -> list[str]:
    """The names as text, with " (2)", " (3)", ... added to repeats."""
    texts = [
        name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names
    ]
    taken, repeats, labels = set(texts), Counter[str](), []
    for text in texts:
        repeats[text] += 1
        label = text
        if repeats[text] > 1:
            while (label := f"{text} ({repeats[text]})") in taken:
                repeats[text] += 1
            taken.add(label)
        labels.append(label)
    return labels


def _as_labelled(spectra: Any) -> xr.DataArray:
    if isinstance(spectra, xr.Dataset):
        spectra = _from_dataset(spectra)
    if isinstance(spectra, xr.DataArray):
        return spectra
    if isinstance(spectra, Iterator | ValuesView):
        spectra = list(spectra)
    if (frame := as_frame(spectra)) is not None:
        spectra = frame
    if isinstance(spectra, pd.Series):
        named = {} if spectra.name is None else {"endmember": [str(spectra.name)]}
        return from_frame(spectra.to_frame().T.reset_index(drop=True)).assign_coords(named)
    if isinstance(spectra, pd.DataFrame):
        return from_frame(spectra)
    if isinstance(spectra, Mapping) and spectra:
        return _joined({str(name): as_library(each) for name, each in spectra.items()})
    if isinstance(spectra, list | tuple) and any(
        isinstance(s, xr.DataArray | pd.Series) for s in spectra
    ):
        return _joined(list(map(_with_library_dims, map(_as_labelled, spectra))))
    return _from_numbers(spectra)


def _from_numbers(spectra: Any) -> xr.DataArray:
    if isinstance(spectra, str | os.PathLike):
        raise ValueError(
            f"{spectra!r} is not a library. Read a file with xunmix.open_library(path)."
        )
    try:
        values = np.ma.filled(np.ma.atleast_2d(np.ma.asarray(spectra, dtype=np.float64)), np.nan)
    except (TypeError, ValueError):
        raise ValueError(
            f"A {type(spectra).__name__} of this kind is not a library. Pass an (endmember, band) "
            "array of numbers, or read a file with xunmix.open_library(path)."
        ) from None
    return xr.DataArray(values, dims=("endmember", "band") if values.ndim == 2 else None)


def _from_dataset(dataset: xr.Dataset) -> xr.DataArray | pd.DataFrame | dict:
    if "endmembers" in dataset:
        return dataset["endmembers"]
    if len(dataset.data_vars) == 1 and len(dataset.dims) == 2:
        return next(iter(dataset.data_vars.values()))
    if not dataset.dims and dataset.data_vars:  # One pixel, with a variable for each band.
        return dataset.to_array("band")
    if len(dataset.dims) != 1:
        raise ValueError(
            "This Dataset has no 'endmembers' variable. Pass the variable that holds the "
            f"spectra, one of {list(dataset.data_vars)}."
        )
    if has_bands(dataset):  # A variable for each spectrum.
        return dict(dataset.data_vars)
    return dataset.to_dataframe()[list(dataset.data_vars)]


def _joined(given: dict[str, xr.DataArray] | list[xr.DataArray]) -> xr.DataArray:
    """On the bands of the part that has most. A key with several spectra is their class."""
    from xunmix._labelled.bands.pairing import pair

    parts = list(map(as_library, given.values() if isinstance(given, dict) else given))
    finest = max(parts, key=lambda part: (part.shape[1], len(part.coords)))
    values = np.concatenate([pair(part, finest) for part in parts])
    if isinstance(given, dict):
        labels = classes = np.repeat(list(given), list(map(len, parts))).tolist()
    else:
        labels = [str(name) for part in parts for name in part["endmember"].values]
        # Pixels picked from one cube all carry that cube's name.
        if len(set(labels)) == 1:
            labels = [f"endmember {i + 1}" for i in range(len(labels))]
        classes = labels
        if all("material" in part.coords for part in parts):
            classes = [name for part in parts for name in part["material"].values]
    coords = {name: c.variable for name, c in finest.coords.items() if c.dims == ("band",)}
    if classes != unique_labels(labels):
        coords["material"] = xr.Variable("endmember", classes)
    return xr.DataArray(values, {"endmember": labels, **coords}, ("endmember", "band"))


def _with_library_dims(array: xr.DataArray) -> xr.DataArray:
    if array.ndim not in (1, 2):
        raise ValueError(
            f"A library has two dimensions, (endmember, band), but this has shape {array.shape}. "
            "Select or stack the spectra first."
        )
    bands = spectral_dim(array)
    if array.ndim == 1:
        if "endmember" not in array.coords and array.name is not None:
            array = array.assign_coords(endmember=str(array.name))
        array = array.expand_dims("endmember")
        if "material" in array.coords:
            array = array.assign_coords(material=("endmember", array["material"].values.ravel()))
    (rows,) = (dim for dim in array.dims if dim != bands)
    if len(array.xindexes.get_all_coords(rows, errors="ignore")) > 1:  # Stacked pixels.
        array = array.reset_index(rows)
    if rows != "endmember":
        labels = array.coords.get("endmember", array[rows] if rows in array.coords else None)
        array = array.drop_vars([rows, "endmember"], errors="ignore").rename({rows: "endmember"})
        if labels is not None and labels.ndim == 1:
            array = array.assign_coords(endmember=labels.values)
    # The band dimension's own coordinate keeps its name, since it may be `wavelength`.
    return (array if bands == "band" else array.swap_dims({bands: "band"})).transpose(
        "endmember", "band"
    )


def spectral_dim(array: xr.DataArray) -> Hashable:
    if has_bands(array):
        return band_dim(array)
    others = [dim for dim in array.dims if str(dim).lower() not in _SPECTRUM_DIMS]
    return (others or list(array.dims))[-1]


def _labels(array: xr.DataArray) -> np.ndarray:
    if "endmember" in array.coords:
        names = array["endmember"].values
    elif "material" in array.coords and array["material"].dims == ("endmember",):
        names = array["material"].values
    else:
        names = np.array([f"endmember {i + 1}" for i in range(len(array))])
    if names.dtype.kind in "iu" and len(set(names)) == len(names):
        return names
    return np.array(unique_labels(names))
