"""The fractions of named classes, with no library."""

from collections.abc import Sequence

import xarray as xr

from xunmix._types import (
    Classes,
    CoverClass,
    Cube,
    Cubes,
    Mask,
    Reference,
)
from xunmix.methods._public import public


@public
def cover(
    cube: Cube,
    classes: Sequence[CoverClass] | None = None,
    *,
    reflectance_scale: float | None = None,
    mask_clouds: bool = True,
    mask: Mask = None,
) -> xr.Dataset:
    """Map the fractions of green vegetation, dry vegetation, soil, built surfaces and water.

    You need no library and no field plots. A small neural network learns the fractions from
    simulated pixels on the cube's own bands, which takes a few seconds. A pixel's fractions depend
    only on its own spectrum, so you can compare dates and tiles. Shade is divided among the
    classes.

    Parameters
    ----------
    {cube}
    classes : list of str, optional
        Two or more of "green vegetation", "dry vegetation", "soil", "built", "water", "snow" and
        "char". By default, the first five are used. If you leave out the classes that the scene
        cannot hold, the others become more accurate.
    reflectance_scale : float, optional
        The cube's value for a reflectance of 1. By default it is 1 or 10,000, as the values show,
        or 100 if the units are percent. Giving it also skips the check that it is reflectance.
    mask_clouds : bool
        Leave out the pixels that the product's own mask does not call clear, if it has one.
    {mask}

    Returns
    -------
    xarray.Dataset
        A result. `abundances` are not negative and sum to one, and `abundances_std` is their
        expected error on real ground. `badly_fitted` is True where a pixel is like none of the
        classes, as under a cloud. `endmembers` are the classes' mean spectra, and `rmse` and
        `brightness` describe the mixture of those. Of a dask cube, only five small windows are
        read at the call, and the maps are lazy.

    Raises
    ------
    ValueError
        If the cube is not reflectance, has no wavelengths, or has fewer than four usable bands.

    Warns
    -----
    XunmixWarning
        If the bands cannot tell two classes apart, or many pixels fit no class.

    See Also
    --------
    calibrate : Learn from your own field plots, which is more accurate.
    identify : Name the scene's own endmembers with the same classes.
    validate : Measure the errors against field plots.

    Examples
    --------
    >>> import xarray as xr, xunmix
    >>> forest = [0.02, 0.04, 0.02, 0.32, 0.13, 0.05]
    >>> lake = [0.03, 0.04, 0.02, 0.01, 0.002, 0.001]
    >>> landsat = {"wavelength": ("band", [482, 561, 655, 865, 1609, 2201])}
    >>> result = xr.DataArray([forest, lake], landsat, ("pixel", "band")).unmix.cover()
    >>> result.abundances.idxmax("endmember").values.tolist()
    ['green vegetation', 'water']
    """
    from xunmix._analysis.cover.cover import cover

    return cover(
        cube, classes, reflectance_scale=reflectance_scale, mask_clouds=mask_clouds, mask=mask
    )


@public
def calibrate(
    cube: Cube | Cubes,
    reference: Reference,
    *,
    classes: Classes = None,
    crs: str | int | None = None,
    max_days: float | None = None,
    mask: Mask = None,
) -> xr.Dataset:
    """Learn each class's fraction from field plots, and map it.

    The model is a Gaussian process, averaged over its settings by their marginal likelihood, so
    there is nothing to tune. It needs no endmembers, and the mixing need not be linear. The plots
    should span the scene's kinds of ground; about 40 are a useful start.

    Parameters
    ----------
    {cubes}
    reference : path, DataFrame, GeoDataFrame or DataArray
        The plots, in any form that `validate` takes. If their classes do not sum to one, the
        remainder is mapped as ``other``. If there are more than 10,000 plots, 10,000 are drawn at
        random.
    classes : list, dict or str, optional
        The columns of fractions; or the class that each column or code stands for; or the column
        of class names. By default, they are the columns that sum to 1 or to 100.
    crs : str or int, optional
        The CRS of columns named x and y. By default it is the cube's.
    max_days : float, optional
        Leave out plots that were measured more days than this from their scene.
    {mask}

    Returns
    -------
    xarray.Dataset
        A result, lazy if the cube is. `abundances` are not negative and sum to one, and
        `abundances_std` is their standard error, from cross-validation. `unlike_plots` is True
        where a pixel's spectrum is far from every plot's. `endmembers` are the spectra whose
        mixtures fit the plots best, and `rmse` is each pixel's residual from that mixture. Of
        several cubes, the first is mapped; use `apply` for the others.

    Raises
    ------
    ValueError
        If fewer than five separate plots can be used, or it is not clear which columns are classes.

    Warns
    -----
    XunmixWarning
        If plots were left out, share a pixel, or are more than 60 days from their scene.

    See Also
    --------
    validate : Report the cross-validated errors.
    apply : Map another scene with the calibration.
    regression : Learn from a spectral library, when there are no plots.

    Examples
    --------
    >>> import numpy as np, xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(30, 30))
    >>> visited = np.random.default_rng(0).random((30, 30)) < 0.04
    >>> result = scene.cube.unmix.calibrate(scene.abundances.where(visited))
    >>> bool(abs(result.abundances - scene.abundances).mean() < 0.02)
    True
    """
    from xunmix._analysis.plots.calibrate import calibrate

    return calibrate(cube, reference, classes=classes, crs=crs, max_days=max_days, mask=mask)
