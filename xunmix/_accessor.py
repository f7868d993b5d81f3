"""The ``.unmix`` accessors. They only forward."""

from collections.abc import Callable
from typing import NoReturn

import xarray as xr

from xunmix._forwarding import Blind, Forward, OnResult


@xr.register_dataarray_accessor("unmix")
class CubeAccessor:
    """Spectral unmixing of a cube (band, y, x). ``cube.unmix()`` needs no settings."""

    def __init__(self, cube: xr.DataArray) -> None:
        self._target = cube

    __call__ = Blind("auto")

    abundances = Forward("_labelled.known")
    count = Forward("_labelled.count")
    mesma = Forward("_labelled.mesma")
    sunsal = Forward("_labelled.sunsal")
    explore = Forward("_viz.dashboard", "explore_cube")
    superpixels = Forward("_labelled.superpixels")

    saed = Blind("saed")
    divergent_subset = Blind("divergent_subset")
    swss = Blind("swss")
    vca = Blind("vca")
    sgsnmf = Blind("sgsnmf")
    daen = Blind("daen")
    mvsa = Blind("mvsa")
    mvcnmf = Blind("mvcnmf")
    l12nmf = Blind("l12nmf")
    spice = Blind("spice")
    nfindr = Blind("nfindr")
    atgp = Blind("atgp")
    avmax = Blind("avmax")
    sga = Blind("sga")
    ppi = Blind("ppi")


@xr.register_dataset_accessor("unmix")
class ResultAccessor:
    """What can be done with an unmixing result."""

    def __init__(self, result: xr.Dataset) -> None:
        self._target = result

    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        raise ValueError(
            f"This is a Dataset of {list(self._target.data_vars)}, and only a DataArray can be "
            "unmixed. Select the cube first, as in dataset['reflectance'].unmix()."
        )

    area = OnResult("_labelled.area")
    explore = OnResult("_viz.dashboard", "explore_result")
    identify = OnResult("_labelled.identify")
    plot = OnResult("_viz.plot")
    reconstruct = OnResult("_labelled.result")
    save = OnResult("_io.results")
    score = OnResult("_labelled.score")


BLIND_METHODS = tuple(
    "auto" if name == "__call__" else name
    for name, member in vars(CubeAccessor).items()
    if isinstance(member, Blind)
)
"""The methods that find endmembers."""


def cube_method(name: str) -> Callable[..., xr.Dataset]:
    """A method by its name, to be called with a cube's accessor first."""
    return getattr(CubeAccessor, "__call__" if name == "auto" else name)
