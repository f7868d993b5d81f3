"""The ``.unmix`` accessors. They only forward."""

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
    superpixels = Forward("_labelled.superpixels")

    saed = Blind("saed")
    vca = Blind("vca")


@xr.register_dataset_accessor("unmix")
class ResultAccessor:
    """What can be done with an unmixing result."""

    def __init__(self, result: xr.Dataset) -> None:
        self._target = result

    area = OnResult("_labelled.area")
    identify = OnResult("_labelled.identify")
    reconstruct = OnResult("_labelled.result")
    save = OnResult("_io.results")
    score = OnResult("_labelled.score")
