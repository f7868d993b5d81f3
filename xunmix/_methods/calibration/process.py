"""Gaussian process regression of fractions on spectra, averaged over its settings.

A few dozen plots cannot single out one setting, so none is chosen. Each class's prediction is the
mean over all of them, weighted by their marginal likelihood (Rasmussen and Williams 2006, ch. 5):

- the spectra as they are, or scaled to unit length, which takes out shade;
- their principal components as they are, or half whitened, which lets faint features count;
- a linear kernel, or that plus the rational quadratic kernel 1 / (1 + d² / 2);
- thirteen levels of noise.

The kernel is centred on every plot, or on `MOST_CENTRES` of them (the subset of regressors, ch. 8).
Every setting is thus a ridge regression on a part of one basis, and their mean is one more.
"""

from dataclasses import dataclass

import numpy as np

MOST_CENTRES = 128
_MOST_COMPONENTS = 20
_WHITENINGS = (0.0, 0.5)
# Whitening raises no component by more than one with this part of the first one's spread.
_LEAST_SPREAD = 0.01
_NOISE_LEVELS = 10.0 ** np.linspace(-5, 1, 13)
_LEAST_EIGENVALUE = 1e-7
_TINY = 1e-30


@dataclass(frozen=True)
class Process:
    """A `form` is the spectra as they are or at unit length. A `metric` is one whitening."""

    spectra: np.ndarray
    """(centre, band)"""
    means: np.ndarray
    """(form, band)"""
    axes: np.ndarray
    """(form, axis, band): the principal axes."""
    scales: np.ndarray
    """(form, metric, axis): what each score is multiplied by before distances are taken."""
    intercept: np.ndarray
    """(class)"""
    slopes: np.ndarray
    """(class, form, axis)"""
    weights: np.ndarray
    """(class, form, metric, centre)"""


def fit_process(spectra: np.ndarray, fractions: np.ndarray) -> tuple[Process, np.ndarray]:
    """From (plot, band) and (plot, class). It also gives the plots that are the centres."""
    forms = _forms(spectra.T)
    means = np.array([form.mean(axis=1) for form in forms])
    centred = [form.T - mean for form, mean in zip(forms, means, strict=True)]
    axes, scales = map(np.array, zip(*map(_principal_axes, centred), strict=True))
    scores = np.array([form @ basis.T for form, basis in zip(centred, axes, strict=True)])
    centres = _choose_centres(np.hstack(scores * scales[:, -1:]))

    views = list(np.ndindex(scales.shape[:2]))
    fits = [_fit_view(scores[f] * scales[f, m], centres, fractions) for f, m in views]
    evidence = np.array([likelihoods for likelihoods, _ in fits])
    chances = np.exp(evidence - evidence.max(axis=(0, 1)))
    chances /= chances.sum(axis=(0, 1))
    averaged = np.einsum("vsc,vsbc->cvb", chances, np.array([each for _, each in fits]))
    averaged = averaged.reshape(fractions.shape[1], *scales.shape[:2], -1)
    constant, slopes, weights = np.split(averaged, [1, 1 + axes.shape[1]], axis=-1)
    intercept, slopes = constant.sum(axis=(1, 2, 3)), (slopes * scales).sum(axis=2)
    return Process(spectra[centres], means, axes, scales, intercept, slopes, weights), centres


class ProcessPredictor:
    """A process, laid out so that many pixels need only a few products in single precision."""

    def __init__(self, process: Process) -> None:
        self._means, self._axes = (
            process.means[..., None].astype(np.float32),
            process.axes.astype(np.float32),
        )
        self._squared_scales = (process.scales**2).astype(np.float32)
        self._intercept = process.intercept[:, None].astype(np.float32)
        self._slopes = process.slopes.swapaxes(0, 1).astype(np.float32, order="C")
        self._weights = process.weights.transpose(1, 2, 0, 3).astype(np.float32, order="C")
        scores = process.axes @ (np.array(_forms(process.spectra.T)) - process.means[..., None])
        stretched = scores.swapaxes(1, 2)[:, None] * process.scales[:, :, None] ** 2
        lengths = (stretched * scores.swapaxes(1, 2)[:, None]).sum(axis=-1, keepdims=True)
        # Times a pixel's [scores, squared length, 1], this gives 1 + d² / 2 for each centre.
        terms = -stretched, np.full_like(lengths, 0.5), 1 + lengths / 2
        self._to_centres = np.concatenate(terms, axis=-1, dtype=np.float32)

    def __call__(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (band, pixel): (class, pixel) fractions, which are not yet on the simplex.

        Also (form, pixel) squared distances to the nearest centre, in the whitened metric.
        """
        fractions = np.repeat(self._intercept, pixels.shape[1], axis=1)
        distances = np.empty((len(self._means), pixels.shape[1]), np.float32)
        terms = np.ones((self._axes.shape[1] + 2, pixels.shape[1]), np.float32)
        for f, form in enumerate(_forms(pixels.astype(np.float32, copy=False))):
            centred = form - self._means[f]
            scores = np.matmul(self._axes[f], centred, out=terms[:-2])
            squares = scores * scores
            fractions += self._slopes[f] @ scores
            for m, lengths in enumerate(self._squared_scales[f] @ squares):
                terms[-2] = lengths
                kernel = self._to_centres[f, m] @ terms
                fractions += self._weights[f, m] @ np.reciprocal(kernel, out=kernel)
            # What no plot's spectrum spans counts as the faintest component does.
            beyond = np.einsum("bp,bp->p", centred, centred) - squares.sum(axis=0)
            distances[f] = 2 / kernel.max(axis=0) - 2 + beyond * self._squared_scales[f, -1, -1]
        return fractions, np.maximum(distances, 0)


def _forms(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return pixels, pixels / np.sqrt(np.einsum("bp,bp->p", pixels, pixels))


def _principal_axes(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The axes, and for each whitening the scales that give the plots a total variance of 1."""
    count = min(_MOST_COMPONENTS, centred.shape[1], max(len(centred) - 1, 1))
    tall = len(centred) > centred.shape[1]
    _, spreads, axes = np.linalg.svd(centred.T @ centred if tall else centred, full_matrices=False)
    spreads = (np.sqrt(spreads) if tall else spreads)[:count] / np.sqrt(len(centred))
    spreads += 1e-6 * np.abs(centred).max() or 1.0
    scales = (spreads + _LEAST_SPREAD * spreads[0]) ** -np.array(_WHITENINGS)[:, None]
    return axes[:count], scales / np.linalg.norm(scales * spreads, axis=1, keepdims=True)


def _choose_centres(points: np.ndarray) -> np.ndarray:
    """All the plots, or some that are spread over them by the seeding of k-means++."""
    if len(points) <= MOST_CENTRES:
        return np.arange(len(points))
    from sklearn.cluster import kmeans_plusplus

    order = np.argsort(np.linalg.norm(points, axis=1))  # The plots' order must not matter.
    return np.unique(order[kmeans_plusplus(points[order], MOST_CENTRES, random_state=0)[1]])


def _fit_view(
    points: np.ndarray, centres: np.ndarray, fractions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each kernel and noise level: the log likelihoods, and the basis's coefficients."""
    from scipy.linalg import block_diag
    from scipy.spatial.distance import cdist

    kernel = 1 / (1 + cdist(points, points[centres], "sqeuclidean") / 2)
    values, vectors = np.linalg.eigh(kernel[centres])
    kept = values > _LEAST_EIGENVALUE * values[-1]
    basis, identity = np.hstack([points, kernel]), np.eye(points.shape[1])
    linear = np.vstack([identity, np.zeros((len(centres), len(identity)))])
    curved = block_diag(identity, vectors[:, kept] / np.sqrt(values[kept]))
    mean, likelihoods, coefficients = basis.mean(axis=0), [], []
    for prior in (linear, curved):
        likelihood, solution = _ridge((basis - mean) @ prior, fractions - fractions.mean(axis=0))
        likelihoods.append(likelihood)
        coefficients.append(prior @ solution)
    slopes = np.concatenate(coefficients)
    intercepts = fractions.mean(axis=0) - mean @ slopes
    return np.concatenate(likelihoods), np.concatenate([intercepts[:, None], slopes], axis=1)


def _ridge(features: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(level, class) log marginal likelihoods, and (level, feature, class) coefficients.

    Both arguments are centred, which leaves n − 1 observations. Each class's variance is
    integrated out under Jeffreys' prior.
    """
    freedom = max(len(features) - 1, 1)
    values, vectors = np.linalg.eigh(features.T @ features)
    values = values.clip(0)
    noise = _NOISE_LEVELS[:, None] * max(values.sum() / freedom, 1e-12)
    projected = vectors.T @ (features.T @ targets)
    solutions = projected / (values + noise)[..., None]
    misfit = (targets**2).sum(axis=0) - (projected * solutions).sum(axis=1)
    complexity = np.log1p(values / noise).sum(axis=1, keepdims=True)
    return -(freedom * np.log(misfit.clip(_TINY)) + complexity) / 2, vectors @ solutions
