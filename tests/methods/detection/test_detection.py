"""The detectors and the transforms, against their formulas."""

import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from scipy.spatial import ConvexHull

import xunmix

SCENE = xunmix.simulate.fields(xunmix.simulate.spectra(4)[:, ::10], shape=(30, 40))
CUBE = SCENE.cube.copy()
CUBE[:, 2, 3] = np.nan
PIXELS = CUBE.values.reshape(20, -1).T.astype(float)
VALID = PIXELS[np.isfinite(PIXELS).all(axis=1)]
MEAN, INVERSE = VALID.mean(axis=0), np.linalg.inv(np.cov(VALID.T, bias=True))


@pytest.fixture(params=[None, {"y": 7, "band": 8}])
def cube(request):
    return CUBE.chunk(request.param) if request.param else CUBE


@pytest.mark.parametrize("method", ["ace", "matched_filter", "cem", "sam"])
def test_detectors(cube, method):
    t, x = SCENE.endmembers.values[1], PIXELS
    s, z, raw = t - MEAN, x - MEAN, np.linalg.inv(VALID.T @ VALID)
    expected = {
        "ace": (z @ INVERSE @ s) ** 2 / (s @ INVERSE @ s) / np.sum(z @ INVERSE * z, axis=1),
        "matched_filter": z @ INVERSE @ s / (s @ INVERSE @ s),
        "cem": x @ raw @ t / (t @ raw @ t),
        "sam": -np.arccos(x @ t / np.linalg.norm(x, axis=1) / np.linalg.norm(t)),
    }[method]
    found = cube.unmix.detect(SCENE.endmembers, method)
    assert (found.dims, bool(found.chunks)) == (("endmember", "y", "x"), bool(cube.chunks))
    np.testing.assert_allclose(
        found.sel(endmember="material 2").values.ravel(), expected, atol=1e-5
    )


def test_rx(cube):
    expected = np.sum((PIXELS - MEAN) @ INVERSE * (PIXELS - MEAN), axis=1)
    np.testing.assert_allclose(cube.unmix.anomalies().values.ravel(), expected, rtol=1e-5)


def test_mnf_solves_the_generalised_eigenproblem(cube):
    steps = np.hstack([np.diff(CUBE.values, axis=axis).reshape(20, -1) for axis in (1, 2)])
    steps = steps[:, np.isfinite(steps[0])].astype(float)
    ratios = scipy.linalg.eigvalsh(np.linalg.inv(INVERSE), steps @ steps.T / len(steps.T) / 2)[::-1]
    found = cube.unmix.mnf()
    np.testing.assert_allclose(found.snr, ratios[:3] - 1, rtol=1e-4)
    np.testing.assert_allclose(found.components.var(("y", "x")), ratios[:3], rtol=1e-4)
    clean = SCENE.endmembers.dot(SCENE.abundances)
    assert (found.denoised - clean).std() < 0.5 * (CUBE - clean).std()
    np.testing.assert_allclose(cube.unmix.mnf(20).denoised, CUBE, atol=1e-5)


def test_the_continuum_is_the_upper_hull(cube):
    nm, spectrum = CUBE.wavelength.values, CUBE.values[:, 9, 9]
    points = np.column_stack([np.r_[nm, nm[0], nm[-1]], np.r_[spectrum, -1, -1]])
    corners = np.sort([i for i in ConvexHull(points).vertices if i < len(nm)])
    expected = spectrum / np.interp(nm, nm[corners], spectrum[corners])
    removed = xunmix.remove_continuum(cube[::-1])
    assert bool(removed.chunks) == bool(cube.chunks)
    np.testing.assert_allclose(removed[::-1, 9, 9], expected, rtol=1e-5)
    assert removed[:, 2, 3].isnull().all()
    np.testing.assert_allclose(xunmix.remove_continuum(CUBE[:, 9, 9]), expected, rtol=1e-5)


def test_fewer_pixels_than_bands_are_warned_of():
    cube = xunmix.simulate.fields(3, shape=(10, 10)).cube
    for call in (cube.unmix.anomalies, lambda: cube.unmix.detect(cube[:, 0, 0])):
        with pytest.warns(xunmix.XunmixWarning, match="100 pixels are too few to estimate"):
            call()


def test_targets_picked_from_the_cube_leave_its_grid_alone():
    cube = CUBE.assign_coords(x=30.0 * np.arange(40), y=-30.0 * np.arange(30))
    picked = cube[:, xr.Variable("endmember", [5, 20]), xr.Variable("endmember", [2, 30])]
    scores = cube.unmix.detect(picked, "matched_filter")
    np.testing.assert_array_equal(scores.x, cube.x)
    assert scores[1].sel(x=900, y=-600).item() == pytest.approx(1, abs=1e-4)
