"""The descriptions that several methods share. A docstring names one in braces, on its own line."""

import inspect
import re

_SHARED = {
    "cube": """
cube : xarray.DataArray or xarray.Dataset
    An image (band, y, x), a time series or a table of spectra. A Dataset needs a variable for
    each band.
""",
    "cubes": """
cube : xarray.DataArray, xarray.Dataset or list
    An image (band, y, x), a time series or a table of spectra. Give a list of cubes to learn from
    several scenes, which need not share a grid. Their bands are joined as in `xunmix.pool`.
""",
    "result": """
result : xarray.Dataset
    An unmixing result, from any method or from `xunmix.open_result`.
""",
    "n_endmembers": """
n_endmembers : int, optional
    The number of endmembers. It is estimated if you leave it out.
""",
    "class_library": """
library : spectra
    The spectra (endmember, band), in the cube's units. The `material` coordinate gives their
    classes. Without it, every spectrum is a class of its own.
""",
    "spatial_window": """
spatial_window : int, optional
    An odd width in pixels, which turns on spatial preprocessing (SPP). The search then favours
    pixels that resemble their neighbours within that window.
""",
    "max_iterations": """
max_iterations : int
    The largest number of iterations. A warning tells you if the fit has not converged by then.
""",
    "uncertainty": """
uncertainty : bool
    Add the standard error `abundances_std`. It allows for the noise, but treats the endmembers as
    exact.
""",
    "mask": """
mask : image, polygons, path or str, optional
    The pixels to use. Give an image (y, x) that is True at those pixels, polygons around them, a
    file of either, or the name of one of the product's own masks, such as ``"clear"``.
""",
    "rng": """
rng : int or numpy.random.Generator
    The seed of any random choices. The same seed gives the same result.
""",
    "blind_options": """
solver : {"fcls", "nnls", "scls", "ucls", "scaled"}, optional
    The solver for the abundances; `abundances` describes the choices. By default, the method
    uses its own.
{uncertainty}
{mask}
{rng}
""",
    "blind_returns": """
xarray.Dataset
    A result. The `endmembers` are found at the call. The maps of `abundances` and of the
    residual, `rmse`, are lazy if the cube is.
""",
    "blind_raises": """
ValueError
    If the cube has no valid pixel, or too few bands or pixels for `n_endmembers`.
""",
    "smoothed_returns": """
xarray.Dataset
    A result with `endmembers`, `abundances` and the residual, `rmse`. The maps are lazy if the
    cube is. A `smoothness` reads a few pixels at the call, and ``"auto"`` reads all of them once.
    The attribute `smoothness` then holds the value that was used.
""",
    "dashboard_returns": """
panel.viewable.Viewer
    The dashboard. It shows itself in a notebook, and ``.servable()`` hands it to ``panel serve``.
    Its `result` is the current result, and its `code` is the Python that reproduces it.
""",
}
_PLACEHOLDER = re.compile(r"^\{(\w+)\}$", re.MULTILINE)
_FIRST_PARAMETER = re.compile(r"(?<=\nParameters\n----------\n).+\n(?: .+\n)+")


def with_shared_text(docstring: str) -> str:
    return _filled(inspect.cleandoc(docstring))


def _filled(text: str) -> str:
    return _PLACEHOLDER.sub(lambda match: _filled(_SHARED[match[1]].strip()), text)


def without_first_parameter(docstring: str) -> str:
    """The docstring for an accessor's method, which is not given the cube or the result."""
    shortened = _FIRST_PARAMETER.sub("", docstring, count=1)
    return shortened.replace("Parameters\n----------\n\n", "")
