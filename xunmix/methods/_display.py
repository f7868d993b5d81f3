"""Figures, plots and the dashboard."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xunmix._types import (
    Cube,
    Stretch,
)
from xunmix.methods._public import public

if TYPE_CHECKING:
    import holoviews as hv
    from matplotlib.figure import Figure

    from xunmix._viz.dashboard.explore import Explorer


@public
def figure(
    result: xr.Dataset,
    cube: xr.DataArray | None = None,
    *,
    time: int | str | date | np.datetime64 | None = None,
    title: str | None = None,
    width: float = 7.2,
    dpi: float = 150,
    bands: str | Sequence[float] | None = None,
    stretch: Stretch = "balanced",
    colours: Mapping[str, str] | None = None,
    matches: bool = False,
) -> "Figure":
    """Draw a figure for a paper, with the scene, its abundance maps and its endmembers.

    A georeferenced scene gets coordinates and a scale bar. Hatched grey means no data. If there are
    more than 30 endmembers, the 30 most abundant are shown. If the scene's own version of a known
    spectrum was used, that version is drawn as a solid line and the given spectrum as a dashed one.

    Parameters
    ----------
    {result}
    cube : DataArray, optional
        The cube that was unmixed. Without it, the scene is drawn as the result models it.
    time : int, str or datetime, optional
        The step of a time series, by position or by date. By default, the first step is drawn.
    title : str, optional
        A line of text at the top.
    width : float
        The width in inches. The height follows from it, and the text stays at 7.5 points.
    dpi : float
        The resolution in dots per inch. If the scene has more pixels than its panel has dots, only
        every n-th pixel is read. Raise this value, or crop the result, to see small objects.
    bands : str or three numbers, optional
        The scene's red, green and blue: "true colour", "near infrared", "short-wave infrared",
        or three wavelengths in nm (band numbers, if the scene has no wavelengths). By default,
        the first of these that the scene has bands for.
    stretch : {"balanced", "linear", "equalised"}
        "balanced" keeps natural hues, and brightens dark ground beside clouds. "linear" stretches
        each band between its 2nd and 98th percentiles. "equalised" flattens each band's histogram.
    colours : dict, optional
        Matplotlib colours for some or all of the endmembers, by their labels.
    matches : bool
        After ``identify(library)``, draw each endmember over its match (dashed), with the
        continuum removed and the match scaled to the same depth, in place of the spectra.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook, and ``savefig`` writes it.

    Raises
    ------
    ValueError
        If the result is a table, the cube is of other pixels, or there is no such step.

    See Also
    --------
    plot : Show the same maps interactively in a notebook.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> figure = scene.cube.unmix.abundances(scene.endmembers).unmix.figure(scene.cube, dpi=300)
    >>> int(figure.get_figwidth() * figure.dpi)
    2160
    """
    from xunmix._labelled.result import as_result
    from xunmix._viz.figure import figure

    return figure(
        as_result(result),
        cube,
        time=time,
        title=title,
        width=width,
        dpi=dpi,
        bands=bands,
        stretch=stretch,
        colours=colours,
        matches=matches,
    )


@public
def plot(result: xr.Dataset, *, matches: bool = False) -> "hv.Layout":
    """Plot the endmembers, their abundance maps and the residual, interactively.

    A result of ``cube.unmix()`` also shows the evidence for each number of endmembers. A large
    scene is subsampled to the size of a screen, and a time series gets a slider. If there are more
    than 30 endmembers, the 30 most abundant are shown. If the scene's own version of a known
    spectrum was used, the given spectrum is dashed.

    Parameters
    ----------
    {result}
    matches : bool
        After ``identify(library)``, also draw each endmember over its match (dashed), with the
        continuum removed and the match scaled to the same depth.

    Returns
    -------
    holoviews.Layout
        It shows itself in a notebook; ``holoviews.save`` writes it as a web page.

    See Also
    --------
    figure : Draw a still figure for print.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> len(scene.cube.unmix.abundances(scene.endmembers).unmix.plot())
    5
    """
    from xunmix._labelled.result import as_result
    from xunmix._viz.plot import plot

    return plot(as_result(result), matches=matches)


@public
def one_to_one(scores: xr.Dataset, *, width: float | None = None, dpi: float = 150) -> "Figure":
    """Draw each class's mapped fractions against the measured ones.

    Each panel has the 1:1 line and the class's n, MAE, RMSE, bias and R². If only some plots were
    cross-validated, those are drawn as open circles.

    Parameters
    ----------
    scores : xarray.Dataset
        The Dataset that `validate` returned.
    width : float, optional
        The width in inches. By default it is 2.2 for each panel of a row, and at most 7.2.
    dpi : float
        The resolution in dots per inch.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook, and ``savefig`` writes it.

    Raises
    ------
    ValueError
        If the Dataset is not what `validate` returned.

    See Also
    --------
    validate : Pair the maps with field plots.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(10, 10))
    >>> scores = scene.cube.unmix.abundances(scene.endmembers).unmix.validate(scene.abundances)
    >>> len(scores.unmix.one_to_one().axes)
    3
    """
    from xunmix._viz.validation import one_to_one

    return one_to_one(scores, width=width, dpi=dpi)


@public
def explore(cube: Cube, *, library: xr.DataArray | None = None) -> "Explorer":
    """Open the dashboard on a cube.

    Parameters
    ----------
    {cube}
    library : xarray.DataArray, optional
        Spectra (endmember, band) to match the endmembers against, to unmix with, or to detect.

    Returns
    -------
    {dashboard_returns}

    See Also
    --------
    explore_result : Open the dashboard on a result.

    Examples
    --------
    >>> import xunmix
    >>> dashboard = xunmix.simulate.fields(3, shape=(20, 20)).cube.unmix.explore()
    >>> dashboard.result is None
    True
    """
    from xunmix._viz.dashboard.explore import explore_cube

    return explore_cube(cube, library=library)


@public
def explore_result(
    result: xr.Dataset, cube: xr.DataArray | None = None, *, library: xr.DataArray | None = None
) -> "Explorer":
    """Open the dashboard on a result.

    This is ``result.unmix.explore()``.

    Parameters
    ----------
    {result}
    cube : xarray.DataArray
        The cube that the result came from.
    library : xarray.DataArray, optional
        Spectra (endmember, band) to match the endmembers against.

    Returns
    -------
    {dashboard_returns}

    Raises
    ------
    ValueError
        If the result is not of that cube, or of a subset of it.

    See Also
    --------
    explore : Open the dashboard on a cube.
    plot : Plot a result without its cube.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> result = scene.cube.unmix.abundances(scene.endmembers)
    >>> result.unmix.explore(scene.cube).result.sizes["endmember"]
    3
    """
    from xunmix._labelled.result import as_result
    from xunmix._viz.dashboard.explore import explore_result

    # Without a cube, the Dataset may itself be one, with a variable for each band.
    return explore_result(result if cube is None else as_result(result), cube, library=library)
