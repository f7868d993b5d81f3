"""Target and anomaly detection on a cube."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from xunmix._chunked.blocks import map_pixels
from xunmix._chunked.raster import Array
from xunmix._chunked.survey import survey
from xunmix._errors import warn
from xunmix._labelled.bands.axis import good_bands
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.absorptions import comparable_bands
from xunmix._labelled.libraries.agreement import match_library, on_bands
from xunmix._labelled.libraries.fitness import check_scale
from xunmix._methods.core.moments import Moments
from xunmix._methods.detection import detectors, features
from xunmix._types import Cube, Mask, Spectra


def detect(
    cube: Cube,
    targets: Spectra,
    method: Literal["ace", "matched_filter", "cem", "sam", "features"],
    *,
    mask: Mask,
) -> xr.DataArray:
    """The work of `xunmix.methods.detect`, which describes it."""
    if method not in detectors.METHODS:
        raise ValueError(
            f"Unknown detector {method!r}. Choose one of: {', '.join(detectors.METHODS)}."
        )
    scene = as_scene(cube, mask)
    library = (on_bands if method == "features" else match_library)(targets, scene.cube)
    if method == "features":
        stack = _feature_fits(scene, library)
    elif method == "sam":
        stack = map_pixels(scene.raster, library.values, detectors.spectral_angle, len(library))
    else:
        stack = _against_the_scene(scene, library.values, method)
    # Targets that were picked from a cube have their own x and y, which must not replace its grid.
    grid = {*scene.pixel_dims, *(name for name, c in scene.cube.coords.items() if c.ndim)}
    labels = library["endmember"].drop_vars(grid - {"material"}, errors="ignore").coords
    return scene.as_map(stack, method, "endmember").assign_coords(labels)


def _against_the_scene(scene: Scene, spectra: np.ndarray, method: str) -> Array:
    statistics = survey(scene.raster, np.isfinite(spectra).all(axis=0))
    moments, bands = statistics.moments, statistics.bands
    _check_enough(moments)
    check_scale(spectra[:, bands], moments.mean[None])
    function = detectors.against(moments, spectra[:, bands], method)
    spectra = np.where(bands, spectra, np.nan)
    return map_pixels(scene.raster, spectra, function, len(spectra), probe=False)


def _feature_fits(scene: Scene, library: xr.DataArray) -> Array:
    centres = comparable_bands(library, good_bands(scene.cube))
    bands, references = features.prepare(library.values, centres)
    own = features.compare(references, references, np.where(bands, centres, np.nan))
    if (flat := own.depths.max(axis=0) < 1).any():
        warn(
            f"{flat.sum()} of the targets, such as '{library['endmember'].values[flat][0]}', have "
            "no clear absorption in the cube's bands, so no pixel will fit them well. Use "
            "method='ace' for those."
        )
    ranges = [features.RANGES[i] for i in np.unique(own.reference_ranges)]
    needed = np.any([each.holds(centres) for each in ranges], axis=0)
    if (bands & needed).any():  # Pixels may then lack the other range.
        bands &= needed
    rows = np.where(bands, [centres, *references], np.nan)
    return map_pixels(scene.raster, rows, features.fit_pixels, len(library))


def anomalies(cube: Cube, *, mask: Mask) -> xr.DataArray:
    """The work of `xunmix.methods.anomalies`, which describes it."""
    scene = as_scene(cube, mask)
    statistics = survey(scene.raster)
    _check_enough(statistics.moments)
    function = partial(detectors.mahalanobis, detectors.Whitener.of(statistics.moments))
    bands = np.where(statistics.bands, 0, np.nan)[None]
    return scene.as_map(map_pixels(scene.raster, bands, function, 1, probe=False)[0], "rx")


def _check_enough(moments: Moments) -> None:
    if moments.count <= len(moments.mean) + 1:
        warn(
            f"{moments.count} pixels are too few to estimate the covariance of "
            f"{len(moments.mean)} bands, so the scores are unreliable. Use a larger part of the "
            "scene, or fewer bands."
        )
