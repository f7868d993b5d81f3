"""What the flags of ``xunmix run`` ask to be done with a cube."""

import inspect
import math
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

import xunmix
from xunmix import methods
from xunmix._cli.arguments import flag
from xunmix._cli.scene import open_spectra
from xunmix._files.suffixes import RESULTS
from xunmix.methods import BLIND_METHODS

_LIBRARY_METHODS = ("mesma", "sunsal", "regression", "elmm")
_METHODS = (*BLIND_METHODS, "abundances", *_LIBRARY_METHODS, "cover", "calibrate")
_OWN_FLAGS = ("apply", "detect", "absorption")
"""The calls that a flag of the same name asks for, in place of --method."""
_GIVE_NO_FRACTIONS = ("detect", "absorption")
_NEED_FRACTIONS = ("library", "identify", "merge", "zones", "areas", "plot", "plots", "pixel_area")
_NEEDS = {
    "detector": "detect",
    "metric": "library",
    "validation": "plots",
    **{f"plots_{name}": "plots" for name in ("classes", "crs", "days", "strata", "weights")},
}


class Recipe:
    """A method with its settings and its spectra, and the naming and merging that follow it."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.name = _method(options)
        _check_flags(self.name, options)
        self.settings = _settings(self.name, options)
        self.spectra: Any = None
        self.library: xr.DataArray | None = None
        self.model: xr.Dataset | None = None
        """An earlier result, which maps every cube."""

    @property
    def gives_fractions(self) -> bool:
        return self.name not in _GIVE_NO_FRACTIONS

    @property
    def learns_from_scenes(self) -> bool:
        """Whether the materials depend on the pixels, so that many scenes need one fit."""
        return self.name in (*BLIND_METHODS, "calibrate") or bool(self.options.regions)

    def open_files(self) -> None:
        options = self.options
        if options.apply:
            self.model = open_model(options.apply)
        if options.known and Path(options.known).suffix.lower() in RESULTS:
            with suppress(ValueError):
                self.spectra = open_model(options.known)
        if self.spectra is None and (path := options.known or options.endmembers or options.detect):
            self.spectra = self._open_library(path)
        if options.library:
            self.library = self._open_library(options.library)
        if self.name in _LIBRARY_METHODS and not (options.endmembers or options.regions):
            self.spectra, self.library = self.library, None
        if options.identify and self.library is not None:
            raise ValueError("--library already names the endmembers. Leave out --identify.")

    def _open_library(self, path: str) -> xr.DataArray:
        library = open_spectra(path)
        return library.copy(data=library.values / (self.options.divide_spectra or 1))

    def unmix(self, cube: xr.DataArray | list[xr.DataArray], mask: Any) -> xr.Dataset:
        """Only `calibrate` takes several cubes."""
        if self.library is not None:
            # If it cannot be matched, say so before the long work. Naming gives any warning.
            with warnings.catch_warnings(action="ignore"):
                xunmix.resample(self.library, cube[0] if isinstance(cube, list) else cube)
        if self.model is not None:
            return self._finished(self.model.unmix.apply(cube, mask=mask))
        arguments, settings = self._arguments()
        result = getattr(methods, self.name)(cube, *arguments, mask=mask, **settings)
        if isinstance(result, xr.DataArray):
            return result.to_dataset(name="score")
        return self._finished(result)

    def save(self, result: xr.Dataset, path: Path, overwrite: bool) -> None:
        save = methods.save if self.gives_fractions else xunmix.save_maps
        save(result, path, overwrite=overwrite, cog=self.options.cog)

    def _arguments(self) -> tuple[Sequence[Any], dict[str, Any]]:
        if self.name == "absorption":
            return self.options.absorption, self.settings
        if self.name == "calibrate":
            return [self.options.plots], self.settings
        if self.spectra is None:
            return [], self.settings
        if self.name == "auto":
            return [], self.settings | {"known": self.spectra}
        return [self.spectra], self.settings

    def _finished(self, result: xr.Dataset) -> xr.Dataset:
        if self.library is not None:
            metric = {"metric": self.options.metric} if self.options.metric else {}
            result = result.unmix.identify(self.library, **metric)
        elif self.options.identify:
            result = result.unmix.identify()
        return result.unmix.merge() if self.options.merge else result


def plots_settings(options: Namespace) -> dict[str, Any]:
    """How the file of field plots is to be read."""
    given = {
        "classes": options.plots_classes,
        "crs": options.plots_crs,
        "max_days": options.plots_days,
    }
    return {name: value for name, value in given.items() if value is not None}


def open_model(path: str | Path) -> xr.Dataset:
    """An earlier result. Only its maps are left in the file, and they are not needed."""
    with xunmix.open_result(path, chunks={}) as result:
        return result


def _method(options: Namespace) -> str:
    if own := next((name for name in _OWN_FLAGS if getattr(options, name)), None):
        if options.method:
            raise ValueError(f"{flag(own)} takes the place of a method. Leave out --method.")
        return own
    name = options.method or ("abundances" if options.endmembers else "auto")
    if name not in _METHODS:
        raise ValueError(f"Unknown method {name!r}. Choose one of: {', '.join(_METHODS)}.")
    _check_spectra(name, options)
    return name


def _check_spectra(name: str, options: Namespace) -> None:
    takes_spectra = name in ("abundances", *_LIBRARY_METHODS)
    if not takes_spectra and options.endmembers:
        raise ValueError(f"{name} finds its own endmembers. Leave out --method or --endmembers.")
    if name != "auto" and (options.known or (options.regions and not takes_spectra)):
        raise ValueError(f"{name} cannot add to known spectra. Leave out --method.")
    library = name in _LIBRARY_METHODS and options.library
    if takes_spectra and not (options.endmembers or options.regions or library):
        raise ValueError(f"{name} needs spectra. Give them with --endmembers FILE.")
    if name == "calibrate" and not options.plots:
        raise ValueError("calibrate learns from field plots. Give them with --plots FILE.")


def _check_flags(name: str, options: Namespace) -> None:
    for given, needed in _NEEDS.items():
        if getattr(options, given) is not None and not getattr(options, needed):
            raise ValueError(f"{flag(given)} goes with {flag(needed)} FILE. Give both, or neither.")
    unusable = [key for key in _NEED_FRACTIONS if getattr(options, key)]
    if name in _GIVE_NO_FRACTIONS and unusable:
        raise ValueError(
            f"{flag(name)} gives maps of scores, not fractions of materials. Leave out "
            f"{flag(unusable[0])}."
        )
    if options.pixel_area is not None and not 0 < options.pixel_area < math.inf:
        raise ValueError("--pixel-area must be a positive number of square metres.")


def _settings(name: str, options: Namespace) -> dict[str, Any]:
    parameters = {} if name == "apply" else inspect.signature(getattr(methods, name)).parameters
    accepted = [
        p.name
        for p in parameters.values()
        if p.default is not p.empty and p.name not in ("mask", "known")
    ]
    keys = ("n_endmembers", "solver", "classes")
    flags = {key: getattr(options, key) for key in keys if getattr(options, key)}
    settings = flags | dict(options.option or ())
    for key in settings:
        if key not in accepted:
            given = flag(key) if key in flags else f"the option {key!r}"
            takes = ", ".join(accepted) or "no options"
            raise ValueError(f"{name} does not take {given}. It takes: {takes}.")
    if options.detector:
        settings["method"] = options.detector
    return settings | plots_settings(options) if name == "calibrate" else settings
