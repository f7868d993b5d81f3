"""Spectral unmixing of hyperspectral images, for xarray and dask.

Importing xunmix adds the ``.unmix`` accessors::

    cube = xunmix.open_cube("scene.hdr")
    result = cube.unmix()
    result.unmix.plot()
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from xunmix import _accessor, methods  # noqa: F401  Importing _accessor registers the accessors.
from xunmix._errors import EmptySceneError, NoPlotsError, UnknownPixelSizeError, XunmixWarning
from xunmix._version import __version__

if TYPE_CHECKING:
    from xunmix import datasets, simulate
    from xunmix._io.cubes.opening import open_cube
    from xunmix._io.cubes.scenes import find_scenes
    from xunmix._io.cubes.series import open_series
    from xunmix._io.libraries.opening import open_library
    from xunmix._io.libraries.writing import save_library
    from xunmix._io.results.opening import open_maps, open_result
    from xunmix._io.saving import check_output, save_maps
    from xunmix._labelled.calls.transforms import remove_continuum
    from xunmix._labelled.libraries.agreement import resample
    from xunmix._labelled.pooling import pool

__all__ = [
    "EmptySceneError",
    "NoPlotsError",
    "UnknownPixelSizeError",
    "XunmixWarning",
    "__version__",
    "check_output",
    "datasets",
    "find_scenes",
    "methods",
    "open_cube",
    "open_library",
    "open_maps",
    "open_result",
    "open_series",
    "pool",
    "remove_continuum",
    "resample",
    "save_library",
    "save_maps",
    "simulate",
]

# These load on first use, so that importing xunmix costs little more than importing xarray.
_SUBMODULES = ("datasets", "simulate")
_FUNCTIONS = {
    "check_output": "_io.saving",
    "find_scenes": "_io.cubes.scenes",
    "open_cube": "_io.cubes.opening",
    "open_library": "_io.libraries.opening",
    "open_maps": "_io.results.opening",
    "open_result": "_io.results.opening",
    "open_series": "_io.cubes.series",
    "pool": "_labelled.pooling",
    "remove_continuum": "_labelled.calls.transforms",
    "resample": "_labelled.libraries.agreement",
    "save_library": "_io.libraries.writing",
    "save_maps": "_io.saving",
}


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return _import_module(f"xunmix.{name}")
    if name in _FUNCTIONS:
        return getattr(_import_module(f"xunmix.{_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module 'xunmix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
