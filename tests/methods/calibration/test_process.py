"""The calibration's algebra, against the textbook's formulas."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from xunmix._methods.calibration.calibration import onto_simplex
from xunmix._methods.calibration.process import MOST_CENTRES, ProcessPredictor, fit_process


def samples(count, seed):
    spectra = np.random.default_rng(seed).uniform(0.1, 0.6, (count, 4))
    first = np.sin(5 * spectra[:, 0]) * spectra[:, 1] / spectra.sum(axis=1)
    return spectra, np.column_stack([first, 1 - first])


def test_the_prediction_is_the_average_of_exact_gaussian_processes():
    (spectra, fractions), (new, _) = samples(25, 0), samples(10, 1)
    values = fractions[:, 0] + np.random.default_rng(2).normal(0, 0.02, 25)
    process, _ = fit_process(spectra, np.column_stack([values, 1 - values]))
    contrasts = np.linalg.svd(np.eye(25) - 1 / 25)[0][:, :24]
    both, y = np.vstack([spectra, new]), contrasts.T @ values
    evidence, predictions = [], []
    for f, form in enumerate([both, both / np.linalg.norm(both, axis=1, keepdims=True)]):
        for scales in process.scales[f]:
            points = (form - form[:25].mean(axis=0)) @ process.axes[f].T * scales
            linear = points @ points[:25].T
            for kernel in (linear, linear + 1 / (1 + cdist(points, points[:25]) ** 2 / 2)):
                prior = contrasts.T @ kernel[:25] @ contrasts
                for level in 10 ** np.linspace(-5, 1, 13):
                    covariance = prior + level * np.trace(prior) / 24 * np.eye(24)
                    solved = np.linalg.solve(covariance, y)
                    evidence.append(-np.linalg.slogdet(covariance)[1] / 2 - 12 * np.log(y @ solved))
                    shifted = kernel[25:] - kernel[:25].mean(axis=0)
                    predictions.append(values.mean() + shifted @ contrasts @ solved)
    expected = np.average(predictions, axis=0, weights=np.exp(evidence - np.max(evidence)))
    np.testing.assert_allclose(ProcessPredictor(process)(new.T)[0][0], expected, atol=2e-5)


def test_many_plots_keep_the_model_small_and_their_order_does_not_matter():
    (spectra, fractions), (new, expected) = samples(1000, 0), samples(200, 1)
    process, backward = (
        fit_process(spectra, fractions)[0],
        fit_process(spectra[::-1], fractions[::-1])[0],
    )
    assert len(process.spectra) == MOST_CENTRES
    found = ProcessPredictor(process)(new.T)[0]
    assert abs(found.T - expected).mean() < 0.05 * expected[:, 0].std()
    np.testing.assert_allclose(ProcessPredictor(backward)(new.T)[0], found, atol=1e-4)


def test_the_projection_is_the_nearest_point_of_the_simplex():
    values = np.random.default_rng(0).normal(0.2, 0.7, (5, 20))
    whole = {"type": "eq", "fun": lambda p: p.sum() - 1}
    for given, found in zip(values.T, onto_simplex(values).T, strict=True):
        best = minimize(
            lambda p, v=given: (p - v) @ (p - v),
            [0.2] * 5,
            bounds=[(0, 1)] * 5,
            constraints=whole,
            tol=1e-12,
        )
        np.testing.assert_allclose(found, best.x, atol=1e-5)
