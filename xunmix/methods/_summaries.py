"""Summaries of a cube: its components, its superpixels and the spectra of its regions."""

import xarray as xr

from xunmix._types import Cube, Cubes, Mask, Places
from xunmix.methods._public import public


@public
def mnf(cube: Cube, n_components: int | None = None, *, mask: Mask = None) -> xr.Dataset:
    """Compute the minimum noise fraction (MNF) transform.

    The noise is estimated from the differences between neighbouring pixels, as in ENVI. In a table
    of spectra, it is estimated from the regression of each band on the others.

    Parameters
    ----------
    {cube}
    n_components : int, optional
        The number of components to keep. By default, those with more signal than noise are kept.
    {mask}

    Returns
    -------
    xarray.Dataset
        The `components` (component, y, x) are in units of the noise, and `snr` holds their
        signal-to-noise ratios. The `loadings` (component, band) give the components from the bands.
        `denoised` is the cube, rebuilt from these components alone. The scene is read twice at the
        call, and the maps are lazy if the cube is.

    Raises
    ------
    ValueError
        If there are fewer usable bands than components.

    See Also
    --------
    count : Estimate the number of materials.

    References
    ----------
    Green, Berman, Switzer and Craig, 1988.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.simulate.fields(4).cube.unmix.mnf().components.shape
    (3, 100, 100)
    """
    from xunmix._labelled.calls.transforms import mnf

    return mnf(cube, n_components, mask=mask)


@public
def superpixels(
    cube: Cube, *, width: float = 5, compactness: float = 0.1, mask: Mask = None
) -> xr.DataArray:
    """Group neighbouring pixels whose spectra have a similar shape (SLIC on a hexagonal grid).

    Parameters
    ----------
    {cube}
    width : float
        The mean width (w) of a superpixel, in pixels.
    compactness : float
        The weight (w_s) of distance against spectral angle. Noisy scenes need about 0.5.
    {mask}

    Returns
    -------
    xarray.DataArray
        An image (y, x) of integers. Each connected superpixel has a label, counted from 0, and
        pixels with no data are -1. In a large scene or a time series, superpixels end at the edges
        of the tiles, and some labels are not used.

    Raises
    ------
    ValueError
        If the cube is a table of spectra, or has no valid pixel.

    See Also
    --------
    spectra : Take the mean spectrum of each superpixel. Give it ``labels + 1``, as it skips 0.
    saed : Find endmembers among the superpixels.

    Examples
    --------
    >>> import xunmix
    >>> labels = xunmix.simulate.fields(3, shape=(20, 20)).cube.unmix.superpixels()
    >>> labels.shape, int(labels.min())
    ((20, 20), 0)
    """
    from xunmix._labelled.calls.superpixels import superpixels

    return superpixels(cube, width=width, compactness=compactness, mask=mask)


@public
def spectra(
    cube: Cube | Cubes, regions: Places, *, column: str | None = None, mask: Mask = None
) -> xr.DataArray:
    """Make a library from the mean spectrum of each region.

    Parameters
    ----------
    {cubes}
    regions : GeoDataFrame, vector file, table, dict, list or label image
        Give polygons or points in any CRS, or a CSV file, workbook or DataFrame with columns of
        coordinates. Points in the cube's own coordinates can be a list of (x, y), or a dict such as
        ``{"grass": [(x, y), ...]}``. In an image (y, x) of labels, 0 and NaN mean no region. A
        polygon holds the pixels whose centres lie in it.
    column : str, optional
        The column that holds the class of each feature. By default, a column with a name like
        ``class`` or ``material`` is used.
    {mask}

    Returns
    -------
    xarray.DataArray
        A library (endmember, band) with one spectrum for each feature or label, averaged over all
        times and scenes. The coordinate `pixels` counts its pixels, and `material` holds any class.
        Only the chunks that the regions touch are read.

    Raises
    ------
    ValueError
        If no region holds a valid pixel.

    See Also
    --------
    abundances : Unmix a cube with these spectra.
    calibrate : Learn from field plots that hold mixtures.

    Examples
    --------
    >>> import xunmix
    >>> cube = xunmix.simulate.squares().cube
    >>> cube.unmix.spectra({"a": (7, 7), "b": [(22, 7), (23, 8)]}).material.values.tolist()
    ['a', 'b', 'b']
    """
    from xunmix._analysis.spectra import spectra

    return spectra(cube, regions, column=column, mask=mask)
