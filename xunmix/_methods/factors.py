"""What the factorisations share: option checks, the start, the spectra's step and the loop."""

import numbers
from collections.abc import Iterator
from itertools import islice

import numpy as np

from xunmix._methods.moments import Moments
from xunmix._methods.sample import Layer
from xunmix._methods.solvers import minimise_quadratic
from xunmix._methods.vca import vertices
from xunmix._progress import progress

# Variances below this, on data that peak near 1, are rounding error.
ROUNDING = 1e-12
_LEAST_NOISE = 1e-8
_STARTS = 10
_ANCHOR = 1e-6


def check_options(max_iterations: int, **weights: float | None) -> None:
    """None stands for a weight that is set from the data."""
    whole = isinstance(max_iterations, numbers.Integral) and not isinstance(max_iterations, bool)
    if not whole or max_iterations < 1:
        raise ValueError(
            f"max_iterations must be a whole number of at least 1, not {max_iterations!r}."
        )
    for name, value in weights.items():
        if value is not None and not (
            isinstance(value, numbers.Real) and 0 <= float(value) < np.inf
        ):
            raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}.")


def abundance_layer(n: int) -> dict[str, Layer]:
    return {"abundances": Layer("abundance", "endmember", n)}


def noise_variance(moments: Moments, n: int) -> float:
    """The largest variance that `n` endmembers leave unexplained along any one direction.

    Under white noise this is the noise's variance. On real scenes it also holds the materials'
    own variation, which is as large inside the simplex's subspace as next to it.
    """
    values = moments.principal[0]
    # Sampling alone lifts the top eigenvalue of white noise by this much (Marchenko and Pastur).
    lift = (1 + np.sqrt((len(values) - n) / moments.count)) ** 2
    return max(float(values[n - 1] / lift), _LEAST_NOISE)


def widest_vca(
    pixels: np.ndarray, moments: Moments, n: int, rng: np.random.Generator
) -> np.ndarray:
    """The largest simplex from several runs of VCA, since a single run may miss a material."""
    runs = [vertices(pixels, moments, n, rng)[1] for _ in range(_STARTS)]
    edges = np.array([run[1:] - run[0] for run in runs])
    sizes = np.linalg.slogdet(edges @ edges.swapaxes(1, 2) + ROUNDING * np.eye(n - 1))[1]
    # Runs that found the same pixels differ only by rounding, which must not pick the order.
    return runs[np.argmax(sizes >= sizes.max() - 1e-3)]


def lowest_values(pixels: np.ndarray) -> np.ndarray:
    """Each band's bound on the endmembers: 0, unless the band is negative on average."""
    return np.where(pixels.mean(axis=0) < 0, pixels.min(axis=0), 0)


def fit_spectra(
    pixels: np.ndarray, shares: np.ndarray, previous: np.ndarray, lowest: np.ndarray
) -> np.ndarray:
    """The least-squares spectra, at least `lowest`, for (endmember, pixel) abundances.

    An endmember that no pixel uses keeps its `previous` spectrum.
    """
    gram = shares @ shares.T
    anchor = _ANCHOR * gram.diagonal().max()
    gram += anchor * np.eye(len(gram))
    products = shares @ pixels + anchor * previous - np.outer(gram.sum(axis=1), lowest)
    return minimise_quadratic(gram, products, sum_to_one=False) + lowest


def settled(previous: np.ndarray, endmembers: np.ndarray, tolerance: float) -> bool:
    """Whether a step moved the endmembers by little against the size of their simplex."""
    size = np.linalg.norm(endmembers - endmembers.mean(axis=0))
    return bool(np.linalg.norm(endmembers - previous) <= tolerance * size + ROUNDING**0.5)


def iterate(
    steps: Iterator[tuple[np.ndarray, bool]], name: str, max_iterations: int
) -> tuple[np.ndarray, int, bool]:
    """Take (estimate, converged) steps. Returns the last estimate, the count and the verdict."""
    count = 0
    for step in progress(islice(steps, max_iterations), name):
        count += 1
        if step[1]:
            break
    return step[0], count, bool(step[1])
