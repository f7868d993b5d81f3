"""The types of the public parameters. This module loads nothing beyond xarray."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import IO, Literal, Protocol, TypeAlias, TypedDict, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr


@runtime_checkable
class Geometry(Protocol):
    """A shapely geometry, a GeoDataFrame, or anything else that describes itself as GeoJSON."""

    @property
    def __geo_interface__(self) -> Mapping[str, object]: ...


class Regressor(Protocol):
    """A regressor with scikit-learn's interface."""

    def fit(self, spectra: np.ndarray, fractions: np.ndarray, /) -> object: ...

    def predict(self, spectra: np.ndarray, /) -> np.ndarray: ...


FilePath: TypeAlias = str | os.PathLike[str]

Cube: TypeAlias = xr.DataArray | xr.Dataset
"""An array with a dimension of bands, or a Dataset with a variable for each band."""

Cubes: TypeAlias = list[xr.DataArray] | list[xr.Dataset] | tuple[Cube, ...]
"""Several scenes."""

Numbers: TypeAlias = Sequence[float] | np.ndarray | xr.DataArray | pd.Series

Spectra: TypeAlias = Numbers | xr.Dataset | pd.DataFrame | Sequence[Numbers] | Mapping[str, Numbers]
"""One spectrum or several: a library, a result, a table, or plain numbers."""

PerSpectrum: TypeAlias = Numbers | Mapping[str, float]
"""A number for each spectrum of a library, in order, or by its name or class."""

Places: TypeAlias = (
    FilePath | Geometry | pd.DataFrame | xr.DataArray | np.ndarray | Mapping | Sequence
)
"""Polygons, points or an image of labels, or a file of them."""

Mask: TypeAlias = Places | None
"""A boolean image, polygons, a file of either, or the name of a mask that the product holds."""

Reference: TypeAlias = FilePath | pd.DataFrame | xr.DataArray | xr.Dataset | np.ndarray | Mapping
"""Field plots, or a map of known fractions or classes."""

Classes: TypeAlias = str | Sequence[str] | Mapping[str, str] | Mapping[int, str] | None
"""A column of class names; columns of fractions; or the class that each column or code is."""

Weights: TypeAlias = str | Mapping[Hashable, float] | None
"""A column of the area that each plot stands for, or each stratum's area."""

Solver = Literal["fcls", "nnls", "scls", "ucls", "scaled"]
Extractor = Literal["vca", "nfindr", "atgp", "avmax", "sga", "ppi"]
CountMethod = Literal["auto", "hysime", "hfc", "nwhfc", "gene", "saed", "divergent_subset"]
CoverClass = Literal["green vegetation", "dry vegetation", "soil", "built", "water", "snow", "char"]
Stretch = Literal["balanced", "linear", "equalised"]


class CountOptions(TypedDict, total=False):
    """The options of all the counting methods. Each method takes only its own."""

    false_alarm_rate: float
    fill_gaps: bool
    max_endmembers: int
    superpixel_width: float
    compactness: float
    max_scatter: float
    tolerance: float
    saliency: bool
    anomaly_maps: bool
    candidates: Extractor | Spectra | None
    n_candidates: int
    variance: float | None
    max_iterations: int


Noise = Literal["gaussian", "poisson"]


class MixingOptions(TypedDict, total=False):
    """The options that a simulated scene passes to `xunmix.simulate.mix`."""

    snr: float | None
    noise: Noise
    shading: float


Chunks: TypeAlias = int | str | tuple | Mapping | None
"""dask chunks, as `xarray.DataArray.chunk` takes them."""


class OpenDataset(Protocol):
    """A dataset that rasterio has opened."""

    driver: str
    files: list[str]


CubeSource: TypeAlias = (
    FilePath
    | IO[bytes]
    | OpenDataset
    | Cube
    | np.ndarray
    | Sequence[FilePath | xr.DataArray]
    | Mapping[str, FilePath | xr.DataArray]
)
"""A file or a product, a file or an array for each band, or a cube that is already in memory."""


class OpenOptions(TypedDict, total=False):
    """The options that `xunmix.open_series` passes to `xunmix.open_cube`."""

    keep_bad_bands: bool
    chunks: Chunks
    variable: str | None
    dims: Sequence[str] | None
    shape: tuple[int, int] | None
    order: Literal["F", "C"] | None
    reflectance: bool
    sun_elevation: float | None
    orthorectify: bool
    navigation: FilePath | None
    scale: float | None
    resolution: float | None
    wavelengths: Numbers | None
    white: FilePath | Numbers | None
    dark: FilePath | Numbers | None
