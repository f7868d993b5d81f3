import numpy as np
import pytest
from scipy.optimize import minimize

import xunmix
from xunmix import simulate
from xunmix._kernels.group_sparse import group_sparse
from xunmix._methods.core.solvers import minimise_quadratic, solve
from xunmix._methods.papers.sgsnmf import SuperpixelGroups


@pytest.fixture(scope="module")
def scene():
    spectra = simulate.spectra(4, wavelengths=np.linspace(400, 2500, 60))
    return simulate.fields(spectra, shape=(50, 50), contrast=8, snr=20)


def test_abundances_minimise_the_papers_objective():
    rng = np.random.default_rng(0)
    endmembers = rng.random((4, 20))
    pixels = rng.dirichlet(np.full(4, 0.4), 6) @ endmembers + rng.normal(0, 0.05, (6, 20))
    groups = SuperpixelGroups(
        np.zeros(6, int), rng.uniform(1, 3, 6), endmembers[:2].mean(0, keepdims=True)
    )
    weights = 1 / (16 * solve(groups.means, endmembers)[0] + 1)

    def objective(s, pixel, confidence):
        error = np.sum((pixel - s @ endmembers) ** 2) / 2
        return error + 0.3 * confidence * np.linalg.norm(weights * s)

    found = groups.abundances(pixels, 0.3, endmembers).T
    total = {"type": "eq", "fun": lambda s: s.sum() - 1}
    for abundances, *given in zip(found, pixels, groups.confidence, strict=True):
        best = minimize(objective, [0.25] * 4, tuple(given), bounds=[(0, 1)] * 4, constraints=total)
        assert objective(abundances, *given) == pytest.approx(best.fun, abs=1e-3)


@pytest.mark.parametrize(
    ("n", "n_bands", "strength"), [(1, 5, 0.1), (4, 20, 0.3), (9, 6, 0.01), (9, 6, 0), (20, 30, 1)]
)
def test_pixels_side_by_side_get_what_each_would_alone(n, n_bands, strength):
    rng = np.random.default_rng(0)
    spectra = rng.random((n, n_bands))
    spectra[-1] = spectra[0]
    pixels = rng.dirichlet(np.full(n, 0.3), 150) @ spectra + rng.normal(0, 0.05, (150, n_bands))
    gram, products, weights = spectra @ spectra.T + 1, spectra @ pixels.T, rng.random((n, 7))
    groups, found = rng.integers(7, size=150), np.full((n, 150), 1 / n)
    group_sparse(gram, products, weights, groups, np.full(150, float(strength)), found)

    for p, weight in enumerate(weights.T[groups]):
        abundances, before = np.full(n, 1 / n), np.inf
        for _ in range(30):
            if abs(abundances - before).max() >= 2e-3:
                system = gram + np.diag(strength * weight**2 / np.linalg.norm(weight * abundances))
                before, abundances = (
                    abundances,
                    minimise_quadratic(system, products[:, [p]], True)[:, 0],
                )
        np.testing.assert_allclose(found[:, p] @ spectra, abundances @ spectra, atol=1e-6)
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=0), 1)


def test_its_own_abundances_beat_fcls_in_noise(scene):
    own, plain = (scene.cube.unmix.sgsnmf(4, solver=solver) for solver in (None, "fcls"))
    assert own.unmix.score(scene).rmse < plain.unmix.score(scene).rmse


@pytest.mark.parametrize(
    ("start", "limit"), [("superpixels", 0.02), ("vca", 0.03), ("random", 0.1)]
)
def test_starts(scene, start, limit):
    assert scene.cube.unmix.sgsnmf(4, start=start).unmix.score(scene).sad < limit


def test_an_odd_pixel_has_low_confidence(scene):
    cube = scene.cube.copy()
    cube[:, 20, 20] = cube.values[::-1, 20, 20] * (np.arange(60) % 2)
    confidence = cube.unmix.sgsnmf(4).confidence
    assert confidence[20, 20] <= confidence.quantile(0.01)


def test_a_table_is_refused(scene):
    with pytest.raises(ValueError, match="neighbouring"):
        scene.cube.isel(y=0).rename(x="pixel").unmix.sgsnmf(3)


def test_fractal(data):
    clean = xunmix.datasets.fractal()
    truth = simulate.mix(clean.endmembers, clean.abundances, snr=20)
    scores = truth.cube.unmix.sgsnmf(9).unmix.score(truth)
    assert scores.sad < 0.015 and scores.rmse < 0.05
