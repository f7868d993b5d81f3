"""The library and the field plots that the user has opened, and the Python that gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import xunmix


@dataclass(frozen=True, eq=False)
class Library:
    spectra: xr.DataArray
    step: str = "# `library` is the library that was given."
    divisor: float = 1

    @classmethod
    def load(cls, path: str, cube: xr.DataArray) -> "Library":
        spectra = xunmix.open_library(path)
        xunmix.resample(spectra, cube)  # Refuse one that does not go with these bands.
        return cls(spectra, f"library = xunmix.open_library({path!r})")

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.spectra["endmember"].values]

    def argument(self, only: Sequence[str] = ()) -> tuple[xr.DataArray, str]:
        """The spectra to give to a method, and their text in the call."""
        spectra, text = self.spectra, "library"
        if only:
            spectra, text = (
                spectra.sel(endmember=list(only)),
                f"library.sel(endmember={list(only)!r})",
            )
        if self.divisor != 1:
            spectra, text = spectra / self.divisor, f"{text} / {self.divisor:.15g}"
        return spectra, text


@dataclass(frozen=True, eq=False)
class PlotsFile:
    path: str
    places: np.ndarray
    """(plot, 2): rows and columns of the whole scene, with whole numbers at centres."""
    options: Mapping[str, Any]
    """The `classes` and `crs` to read them with."""

    @classmethod
    def load(cls, path: str, cube: xr.DataArray, options: Mapping[str, Any]) -> "PlotsFile":
        places = cube.unmix.locate_plots(path, crs=options.get("crs"))
        return cls(path, places.to_numpy(), options)

    @property
    def step(self) -> str:
        return f"plots = {self.path!r}"


def plot_options(classes: str, crs: str) -> dict[str, Any]:
    """From typed text. Classes are columns between commas, each perhaps as ``column = class``."""
    entries = [entry.partition("=") for entry in classes.split(",") if entry.strip()]
    renamed = {column.strip(): (name or column).strip() for column, _, name in entries}
    plain = all(column == name for column, name in renamed.items())
    options = {"classes": list(renamed) if plain else renamed, "crs": crs.strip()}
    return {key: value for key, value in options.items() if value}
