"""Checking how a cube, its zones and its field plots are understood, before any unmixing."""

from typing import TYPE_CHECKING

import pandas as pd

from xunmix._types import Cube, Places, Reference
from xunmix.methods._public import public

if TYPE_CHECKING:
    from xunmix._labelled.description import Description


@public
def describe(cube: Cube) -> "Description":
    """Say how xunmix understands the bands, the grid and the masks of a cube or a result.

    Every tool labels a cube in its own way. This shows what the methods make of those labels, so
    you can check a cube before you unmix it. No pixel of a lazy cube is read.

    Parameters
    ----------
    cube : xarray.DataArray or xarray.Dataset
        A cube, a library or a result.

    Returns
    -------
    Description
        It prints as a summary, like that of ``xunmix info``, and has the attributes in the Notes.

    Raises
    ------
    ValueError
        If no dimension is known as the spectral one, or a Dataset holds several cubes.

    See Also
    --------
    locate_zones : Find where polygons lie in the image.
    locate_plots : Find where field plots lie in the image.

    Notes
    -----
    band_dim
        The name of the spectral dimension.
    spatial_dims
        The dimensions of rows and columns, or the one dimension of a table of spectra.
    wavelengths
        The band centres in nm, or None if they are unknown.
    band_names
        What xunmix's messages call each band.
    good_bands
        For each band, False if it is marked as bad.
    masks
        The boolean images that ``mask=`` accepts by name, as a dict.
    crs
        The pyproj CRS of the grid, or None.
    transform
        The affine transform from (column, row) to a pixel's outer corner, or None if the pixels
        are on no regular grid.
    latitude_longitude
        The two coordinates in degrees, or None if the cube does not have them.
    cube
        The cube with any declared scale and offset applied. A result has none.
    fill_values
        The values that are declared to mean no data in `cube`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xunmix
    >>> cube = xr.DataArray(np.ones((4, 5, 2)), {"wl": [0.56, 0.66]}, ("line", "sample", "wl"))
    >>> description = cube.unmix.describe()
    >>> description.spatial_dims, description.band_names
    (('line', 'sample'), ['560 nm', '660 nm'])
    """
    from xunmix._labelled.description import Description

    return Description(cube)


@public
def locate_zones(
    cube: Cube, zones: Places, *, column: str | None = None, outlines: bool = False
) -> pd.DataFrame:
    """Find where polygons, points or labels lie in the image, as `area` would place them.

    Parameters
    ----------
    cube : xarray.DataArray or xarray.Dataset
        A cube or a result.
    zones : GeoDataFrame, vector file, table, dict or label image
        The zones, in any form that `area` takes.
    column : str, optional
        The column that names the zones.
    outlines : bool
        Add the column `outlines`, which lists each feature's rings as arrays of (row, column).

    Returns
    -------
    pandas.DataFrame
        A row for each feature or label that lies in the scene, under its position among them. It
        has the name of its `zone`, the number of `pixels` that it covers, and the `row` and
        `column` of its centre. Whole numbers are the centres of pixels.

    Raises
    ------
    ValueError
        If no zone lies in the scene, or there is no such column.

    See Also
    --------
    area : Measure each material in each zone.
    locate_plots : Find where field plots lie.

    Examples
    --------
    >>> import shapely, xunmix
    >>> cube = xunmix.simulate.fields(3, shape=(20, 20)).cube
    >>> cube.unmix.locate_zones({"pond": shapely.box(2, 4, 6, 14)})
       zone  pixels  row  column
    0  pond    40.0  9.0     4.0
    """
    from xunmix._analysis.zones import locate_zones

    return locate_zones(cube, zones, column=column, outlines=outlines)


@public
def locate_plots(cube: Cube, reference: Reference, *, crs: str | int | None = None) -> pd.DataFrame:
    """Find where field plots lie in the image, as `validate` and `calibrate` would place them.

    Draw these places over a map, to see whether the plots' coordinates and CRS are right.

    Parameters
    ----------
    cube : xarray.DataArray or xarray.Dataset
        A cube or a result.
    reference : path, DataFrame, GeoDataFrame or DataArray
        The plots, in any form that `validate` takes.
    crs : str or int, optional
        The CRS of columns named x and y. By default it is the cube's.

    Returns
    -------
    pandas.DataFrame
        The `row` and `column` of each plot that lies in the scene, under the plot's name or number.
        Whole numbers are the centres of pixels.

    Raises
    ------
    ValueError
        If the plots have no coordinates.

    See Also
    --------
    validate : Compare a result with the plots.
    locate_zones : Find where polygons lie.

    Examples
    --------
    >>> import pandas as pd, xunmix
    >>> cube = xunmix.simulate.fields(3, shape=(20, 20)).cube
    >>> plots = pd.DataFrame({"id": ["a", "b"], "x": [3, 50], "y": [12, 7], "soil": [0.2, 0.9]})
    >>> cube.unmix.locate_plots(plots)
        row  column
    a  12.0     3.0
    """
    from xunmix._analysis.plots.reference import locate_plots

    return locate_plots(cube, reference, crs=crs)
