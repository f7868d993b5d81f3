"""Reusing, naming and saving a result."""

from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr

from xunmix._types import Cube, FilePath, Mask, Spectra
from xunmix.methods._public import public


@public
def apply(result: xr.Dataset, cube: Cube, mask: Mask = None) -> xr.Dataset:
    """Map another cube with this result's model, under this result's names.

    Nothing is fitted again, so the same ground gets the same abundances in a crop, in another
    tile and on another date. The result may have been renamed, identified, merged, or saved and
    opened. If some endmembers were selected, the whole model is still used, and only their maps
    are returned.

    Parameters
    ----------
    {result}
    cube : xarray.DataArray or xarray.Dataset
        The cube to map, in the same units as the cube that was fitted. If it has other bands, the
        model is resampled to them.
    {mask}

    Returns
    -------
    xarray.Dataset
        A result, lazy if the cube is. Its map `badly_fitted` is True where the model explains a
        pixel much worse than it explained the scene that it was fitted on.

    Raises
    ------
    ValueError
        If the model cannot be put on the cube's bands, or the cube is in other units.

    Warns
    -----
    XunmixWarning
        If part of the cube is badly fitted, which often means that it holds a new material. For a
        lazy cube, the warning comes when `badly_fitted` is computed.

    See Also
    --------
    auto : With ``known=result``, also add any material that is new.

    Examples
    --------
    >>> import xunmix
    >>> cube = xunmix.simulate.fields(3, shape=(30, 30)).cube
    >>> result = cube.unmix()
    >>> crop = result.unmix.apply(cube[:, :10, :10])
    >>> bool(abs(crop.abundances - result.abundances[:, :10, :10]).max() < 1e-5)
    True
    """
    from xunmix._analysis.apply import apply
    from xunmix._labelled.result import as_result

    return apply(as_result(result), cube, mask)


@public
def identify(
    result: xr.Dataset,
    library: Spectra | None = None,
    *,
    metric: Literal["sad", "sid", "features"] = "sad",
    continuum_removed: bool = False,
    max_angle: float | None = None,
    min_fit: float | None = None,
    runners_up: int = 3,
) -> xr.Dataset:
    """Name each endmember after its best match in a library, or after its broad class.

    Only the shapes of the spectra are compared, so the scale of the library does not matter.

    No label is given twice. If the library has classes, each endmember's `material` is the class of
    its best match. Several endmembers may be of one class, and `merge` adds them up. The same holds
    for broad classes, and for minerals that are named by their absorptions. Any other name goes to
    one endmember only.

    Parameters
    ----------
    {result}
    library : spectra or result, optional
        The named spectra, which are resampled to the result's bands. Without a library, the names
        are green vegetation, dry vegetation, soil, built, water, snow, char, cloud and shadow.
    metric : {"sad", "sid", "features"}
        Rank by spectral angle, by spectral information divergence, or by the fit of the
        absorptions at 2,000–2,450 nm and 450–1,300 nm. Use the last for minerals. The first two
        warn if the absorptions plainly point to another name.
    continuum_removed : bool
        Take the angle and the divergence after dividing each spectrum by its convex hull.
    max_angle : float, optional
        An endmember with no match within this angle keeps its label. The angle is in radians,
        whatever the metric. By default it is 0.2, or 0.6 with `continuum_removed`, and there is no
        limit for ``"features"``.
    min_fit : float, optional
        For ``"features"``, an endmember with no fit this good keeps its label. The default is 0.8.
    runners_up : int
        The number of further candidates to list.

    Returns
    -------
    xarray.Dataset
        The result, relabelled. Along `endmember` it gains `identified`, `original_label` and
        `match`, which is the best candidate even if that was not good enough. `runner_up` lists
        the next ones along `rank`.

        With a library there are also `match_spectrum`, `angle`, `sid`, `runner_up_angle` and
        `runner_up_note`, which says why a closer candidate did not win. ``"features"`` adds `fit`
        and `runner_up_fit`, from 0 to 1; the range that was compared, as `feature_range`,
        `feature_start` and `feature_stop`; and any `second_mineral` in the other range, with its
        `second_fit`. Without a library there are `support` and `runner_up_support`.

    Raises
    ------
    ValueError
        If the library's bands cannot be matched to the result's, the bands are too few for the
        metric, or an option does not apply.

    See Also
    --------
    merge : Add up the endmembers of each `material`.
    detect : Map the fit of a mineral's absorptions in every pixel.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> result = scene.cube.unmix.abundances(scene.endmembers.values)
    >>> library = scene.endmembers[:2].assign_coords(endmember=["clay", "grass"])
    >>> result.unmix.identify(library).endmember.values.tolist()
    ['clay', 'grass', 'endmember 3']
    """
    from xunmix._analysis.identify import identify
    from xunmix._labelled.result import as_result

    return identify(
        as_result(result),
        library,
        metric=metric,
        continuum_removed=continuum_removed,
        max_angle=max_angle,
        min_fit=min_fit,
        runners_up=runners_up,
    )


@public
def merge(
    result: xr.Dataset, groups: Mapping[str, str | Sequence[str]] | None = None
) -> xr.Dataset:
    """Add up the abundances of endmembers that are the same material.

    Parameters
    ----------
    {result}
    groups : dict, optional
        Each new name, with the labels to join, as in ``{"water": ["endmember 1", "endmember 4"]}``.
        Other endmembers are kept. By default, endmembers are joined by `material`, which `identify`
        gives.

    Returns
    -------
    xarray.Dataset
        A result whose `endmembers` are the means of the groups. The earlier spectra and maps are
        kept in `spectra`, `spectrum_material` and `spectrum_abundances`, so `reconstruct` gives the
        same cube. The errors that `area` needs are those of the groups. Other variables that
        describe single endmembers are dropped.

    Raises
    ------
    ValueError
        If a label is unknown or is given twice, or there is nothing to join by.

    See Also
    --------
    identify : Give each endmember a `material`.
    area : Measure the area of each merged material.

    Examples
    --------
    >>> import xunmix
    >>> result = xunmix.simulate.fields(3, shape=(20, 20)).cube.unmix(3)
    >>> result.unmix.merge({"soil": ["endmember 1", "endmember 3"]}).endmember.values.tolist()
    ['soil', 'endmember 2']
    """
    from xunmix._analysis.merge import merge
    from xunmix._labelled.result import as_result

    return merge(as_result(result), groups)


@public
def reconstruct(result: xr.Dataset) -> xr.DataArray:
    """Compute the cube that the result models.

    Each pixel is Σ abundance × endmember, multiplied by any brightness or scales. With
    ``mixing="hapke"``, the single-scattering albedos are mixed instead.

    Parameters
    ----------
    {result}

    Returns
    -------
    xarray.DataArray
        A lazy cube (band, y, x), in the units of the original. It is NaN at pixels with no data,
        and at bands that were left out.

    See Also
    --------
    figure : Draw the scene beside its abundances.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20), snr=None)
    >>> result = scene.cube.unmix.abundances(scene.endmembers)
    >>> bool(abs(scene.cube - result.unmix.reconstruct()).max() < 1e-4)
    True
    """
    from xunmix._labelled.result import as_result, reconstruct

    return reconstruct(as_result(result))


@public
def save(result: xr.Dataset, path: FilePath, *, overwrite: bool = False, cog: bool = False) -> None:
    """Write the result, in the format that the suffix names.

    A lazy result is computed and written block by block. An existing file is replaced only once
    the new one is whole. `xunmix.open_result` reads it back.

    Parameters
    ----------
    {result}
    path : str or Path
        The suffix is ``.nc`` (netCDF), ``.zarr``, ``.tif`` (GeoTIFF), or ``.img`` or ``.hdr``
        (ENVI). GeoTIFF and ENVI files get one named float32 band for each endmember, followed by
        the other maps. ``.csv`` and ``.sli`` files hold only the endmembers; see
        `xunmix.save_library`.
    overwrite : bool
        Also replace a file that xunmix did not write, or a library that has been opened.
    cog : bool
        Write a cloud-optimised GeoTIFF, which is tiled, has overviews, and is compressed without
        loss.

    Raises
    ------
    ValueError
        If the suffix is unknown, or a table of spectra is to be an image.
    OSError
        If the path is that of another file, the folder is missing, or the disk is full.

    See Also
    --------
    xunmix.open_result : Read the file back.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> result = scene.cube.unmix.abundances(scene.endmembers)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.unmix.save(f"{folder}/result.tif")
    ...     xunmix.open_result(f"{folder}/result.tif").equals(result)
    True
    """
    from xunmix._io.saving import save
    from xunmix._labelled.result import as_result

    save(as_result(result), path, overwrite=overwrite, cog=cog)
