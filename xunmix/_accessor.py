"""The ``.unmix`` accessors. They only forward to `xunmix.methods`."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xunmix import methods
from xunmix.methods._docstrings import without_first_parameter

Arguments = ParamSpec("Arguments")
Output = TypeVar("Output")


def _forward(
    function: Callable[Concatenate[Any, Arguments], Output],
) -> Callable[Concatenate[Any, Arguments], Output]:
    """A method that calls `function` with the accessor's cube or result as its first argument."""

    @wraps(function)
    def method(
        self: "CubeAccessor", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Output:
        return function(self._target, *args, **kwargs)

    signature = inspect.signature(function)
    first, *options = signature.parameters.values()
    parameters = [first.replace(name="self", annotation=first.empty), *options]
    vars(method)["__signature__"] = signature.replace(parameters=parameters)
    method.__doc__ = without_first_parameter(function.__doc__ or "")
    return method


@xr.register_dataarray_accessor("unmix")
class CubeAccessor:
    """Spectral unmixing of a cube (band, y, x).

    ``cube.unmix()`` finds the number of materials, their spectra and their abundances, with no
    settings. Its options are listed under ``__call__``, and by ``help(xunmix.methods.auto)``.

    ``cube.unmix.cover()`` maps named classes of land cover, and
    ``cube.unmix.abundances(library)`` unmixes with spectra that you know. Each method is also a
    function in `xunmix.methods`, which takes the cube as its first argument.
    """

    def __init__(self, cube: xr.DataArray | xr.Dataset) -> None:
        self._target = cube

    __call__ = _forward(methods.auto)

    absorption = _forward(methods.absorption)
    abundances = _forward(methods.abundances)
    advmm = _forward(methods.advmm)
    anomalies = _forward(methods.anomalies)
    archetypes = _forward(methods.archetypes)
    atgp = _forward(methods.atgp)
    avmax = _forward(methods.avmax)
    bayesian = _forward(methods.bayesian)
    calibrate = _forward(methods.calibrate)
    count = _forward(methods.count)
    cover = _forward(methods.cover)
    daen = _forward(methods.daen)
    describe = _forward(methods.describe)
    detect = _forward(methods.detect)
    divergent_subset = _forward(methods.divergent_subset)
    elmm = _forward(methods.elmm)
    explore = _forward(methods.explore)
    l12nmf = _forward(methods.l12nmf)
    locate_plots = _forward(methods.locate_plots)
    locate_zones = _forward(methods.locate_zones)
    mesma = _forward(methods.mesma)
    mnf = _forward(methods.mnf)
    mvcnmf = _forward(methods.mvcnmf)
    mvsa = _forward(methods.mvsa)
    nfindr = _forward(methods.nfindr)
    pcommend = _forward(methods.pcommend)
    ppi = _forward(methods.ppi)
    regression = _forward(methods.regression)
    saed = _forward(methods.saed)
    sdvmm = _forward(methods.sdvmm)
    sed = _forward(methods.sed)
    sga = _forward(methods.sga)
    sgsnmf = _forward(methods.sgsnmf)
    snsa = _forward(methods.snsa)
    spectra = _forward(methods.spectra)
    spice = _forward(methods.spice)
    sunsal = _forward(methods.sunsal)
    superpixels = _forward(methods.superpixels)
    svmax = _forward(methods.svmax)
    swss = _forward(methods.swss)
    vca = _forward(methods.vca)


@xr.register_dataset_accessor("unmix")
class ResultAccessor(CubeAccessor):
    """Naming, measuring, drawing and saving an unmixing result.

    Each method is also a function in `xunmix.methods`, which takes the result as its first
    argument. A Dataset with a variable for each band is a cube, so the methods of a cube are here
    too.
    """

    apply = _forward(methods.apply)
    area = _forward(methods.area)
    figure = _forward(methods.figure)
    identify = _forward(methods.identify)
    merge = _forward(methods.merge)
    one_to_one = _forward(methods.one_to_one)
    plot = _forward(methods.plot)
    reconstruct = _forward(methods.reconstruct)
    save = _forward(methods.save)
    score = _forward(methods.score)
    validate = _forward(methods.validate)

    explore = _forward(methods.explore_result)
