"""Areas, and comparisons with a reference."""

from typing import Literal

import xarray as xr

from xunmix._types import Classes, Places, Reference, Spectra, Weights
from xunmix.methods._public import public


@public
def area(
    result: xr.Dataset,
    pixel_area: float | xr.DataArray | None = None,
    zones: Places | None = None,
    *,
    column: str | None = None,
    crs: str | int | None = None,
    reference: Reference | None = None,
    classes: Classes = None,
    max_days: float | None = None,
    strata: Places | None = None,
    weights: Weights = None,
) -> xr.DataArray:
    """Measure the area of each material in m², with its 95% interval.

    The area is the sum of abundance × pixel area. Latitude–longitude grids and swaths are measured
    on the ellipsoid. A projected grid may be in any unit. Its nominal cell size is used if that is
    within 0.5% of the ground everywhere, as in UTM. Otherwise the ground area of each cell is used,
    as in Web Mercator. Pixels with no data add nothing, and a time with no data at all gives NaN.

    Parameters
    ----------
    {result}
    pixel_area : float or xarray.DataArray, optional
        The area of a pixel, in m². You must give it if the result has no georeferencing. If it has,
        this value is used instead.
    zones : polygons, points, label image, or a file of them, optional
        The zones to measure separately. Polygons may be in any CRS, and may overlap. Each pixel is
        weighted by the part of it that the polygon covers. A point, which may come from a CSV file
        or a DataFrame, stands for the pixel that it lies in. In an image, 0 and NaN are in no zone.
    column : str, optional
        The features' column that names the zones. Features of the same name are one zone. By
        default it is ``name``, or a column such as ``class`` or ``material``. Without those, each
        feature is its own zone.
    crs : str or int, optional
        The CRS of any zones and plots that state none, such as a table's columns x and y. By
        default it is the result's.
    reference : path, DataFrame, GeoDataFrame or DataArray, optional
        Field plots, in any form that `validate` takes. They must be a probability sample of the
        scene. Each area is corrected by their mean error, and its interval comes from the spread
        of their errors. Each zone and time is corrected by its own plots.
    classes, max_days : optional
        These select the columns and the dates of the plots, as in `validate`.
    strata : str, label image or polygons, optional
        If the plots were drawn in strata, give a map of the strata, or the plots' column that names
        them.
    weights : str or dict, optional
        Give the plots' column of the area that each plot stands for (one over its probability of
        being drawn), or a dict of the area of each stratum. Any unit will do. You need no weights
        with a map of `strata`.

    Returns
    -------
    xarray.DataArray
        The areas along `endmember`, and along `zone` and any further dimension such as `time`. They
        are lazy if the result is and there is no `reference`.

        The coordinates `low` and `high` are the interval, in m². Without plots, the interval rests
        on the map alone, and cannot allow for a wrong or missing spectrum. `valid_area` is the area
        that had data, and `percent_cover` is the material's part of it. `zone_area` is a zone's
        whole area, including any part outside the scene. With plots, `map_area` is the area before
        the correction, and `n_plots` counts the plots that measured the class there.

    Raises
    ------
    ValueError
        If there is neither georeferencing nor a `pixel_area`.

    Warns
    -----
    XunmixWarning
        If a plain solver's sum for a material is mostly noise, or a class or a zone has few plots.

    See Also
    --------
    validate : Measure the map's errors at the plots.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> result = scene.cube.unmix.abundances(scene.endmembers)
    >>> round(float(result.unmix.area(pixel_area=30 * 30).sum()))
    360000
    """
    from xunmix._analysis.area import area
    from xunmix._labelled.result import as_result

    return area(
        as_result(result),
        pixel_area,
        zones,
        column=column,
        crs=crs,
        reference=reference,
        classes=classes,
        max_days=max_days,
        strata=strata,
        weights=weights,
    )


@public
def validate(
    result: xr.Dataset,
    reference: Reference,
    *,
    classes: Classes = None,
    crs: str | int | None = None,
    max_days: float | None = None,
) -> xr.Dataset:
    """Compare the abundances with field plots.

    If the result was calibrated on some of these plots, their values come from cross-validation,
    in which near or repeated plots were held out together.

    Parameters
    ----------
    {result}
    reference : path, DataFrame, GeoDataFrame or DataArray
        A table or a vector file of points or polygons, with a column for each class in fractions
        or percent, or with a column of class names. A finer class map, or a DataArray like
        `abundances` with NaN where nothing is known, also serves. A polygon is compared with the
        mean of the pixels under it. A column of dates pairs plots with the times of a series.
    classes : list, dict or str, optional
        The columns to use; or the class that each column or code stands for, as in
        ``{"bare": "soil"}``; or the column of class names. By default, names are matched.
    crs : str or int, optional
        The CRS of columns named x and y. By default it is the result's.
    max_days : float, optional
        Leave out plots that were measured more days than this from their scene.

    Returns
    -------
    xarray.Dataset
        Each measured class has `n`, `mae`, `rmse`, `bias` (mapped minus measured) and `r2` (1 −
        squared errors / squared deviations, which can be negative). The pairs lie along `plot`, as
        `measured`, `mapped` and `cross_validated`. The attribute `note` says what was compared.
        `n_outside`, `n_undated`, `n_masked`, `n_unmeasured` and `n_shared` count the plots that
        were left out or that share a pixel.

    Raises
    ------
    ValueError
        If the classes do not match the result's, or no plot lies on a pixel with data.

    Warns
    -----
    XunmixWarning
        If plots were left out, share a pixel, or are more than 60 days from their scene.

    See Also
    --------
    one_to_one : Draw the pairs.
    area : With ``reference=``, correct each class's area by the plots.
    score : Compare the endmembers with reference spectra.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(30, 30))
    >>> result = scene.cube.unmix.abundances(scene.endmembers)
    >>> plots = scene.abundances.stack(plot=["y", "x"]).T.to_pandas().reset_index().sample(40)
    >>> scores = result.unmix.validate(plots)
    >>> scores.n.values.tolist(), bool(scores.mae.max() < 0.02)
    ([40, 40, 40], True)
    """
    from xunmix._analysis.plots.validate import validate
    from xunmix._labelled.result import as_result

    return validate(as_result(result), reference, classes=classes, crs=crs, max_days=max_days)


@public
def score(
    result: xr.Dataset, reference: Spectra, *, scaling: Literal["peak"] | None = None
) -> xr.Dataset:
    """Compare the endmembers and the abundances with a reference.

    Spectra are paired one to one, so that the sum of their angles is smallest. If the numbers of
    spectra differ, every score covers only the pairs, and `n_missed` or `n_extra` counts the rest.
    Read those too, because a result with too few endmembers can have a small angle.

    Parameters
    ----------
    {result}
    reference : Dataset or DataArray
        A Dataset with ``endmembers`` and perhaps ``abundances`` on the result's pixels, or a
        library. Bands and pixels that either side lacks are left out.
    scaling : {"peak"}, optional
        Score the maps in the convention of Samson's and Jasper's reference maps: the result's
        spectra are scaled to a peak of 1, and the reference's ``cube`` is unmixed with them by
        ``solver="scaled"``. By default, the result's own maps are scored.

    Returns
    -------
    xarray.Dataset
        It holds ``sad`` (the mean angle, in radians), ``sid`` (the mean information divergence),
        ``n_missed`` and ``n_extra``. With reference maps, it also holds ``rmse`` (pooled over all
        abundances), ``mean_rmse`` (the mean of each material's RMSE, which is lower) and ``aid``
        (the information divergence of a pixel's abundances, averaged over the pixels).

        The dimension ``endmember`` has the labels of the reference. Along it lie ``match`` (the
        result's label, or ""), ``endmember_sad``, ``endmember_sid`` and ``endmember_rmse``.

    Raises
    ------
    ValueError
        If the bands cannot be matched, or the maps differ in shape.

    See Also
    --------
    validate : Compare the abundances with field plots.

    Examples
    --------
    >>> import xarray as xr, xunmix
    >>> table = xr.DataArray([[1.0, 0.0, 0.0], [0.5, 0.5, 0.0]], dims=("pixel", "band"))
    >>> result = table.unmix.abundances([[1, 0, 0], [0, 1, 0]])
    >>> round(float(result.unmix.score([[0, 1, 0], [1, 1, 0]]).sad), 4)
    0.3927
    """
    from xunmix._analysis.score import score
    from xunmix._labelled.result import as_result

    return score(as_result(result), reference, scaling=scaling)
