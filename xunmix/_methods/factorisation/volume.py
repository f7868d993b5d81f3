"""The smallest simplex: its log volume, balanced against a penalty on the pixels outside it.

`smallest_simplex` takes a paper's misfit and weight, as MVC-NMF and DAEN need. The abundances are
solved exactly inside the misfit, so that only the vertices are searched for. That takes tens of
quasi-Newton steps, where alternating between the two takes thousands.

`enclosing_corners` has no weight to choose: it moves each face until the noise explains the pixels
beyond it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # Its optimisers are slow to import, and load on first use.

from xunmix._methods.core.cloud import FAR, Cloud
from xunmix._methods.core.moments import Moments
from xunmix._methods.core.sample import Fit
from xunmix._methods.factorisation.factors import (
    ROUNDING,
    components,
    lowest_values,
    noise_variance,
)
from xunmix._progress import progress

Misfit = Callable[[np.ndarray, np.ndarray, float], tuple[float, np.ndarray]]
"""From (component, pixel) points, (endmember, component) vertices and the noise's variance to
the mean loss of a pixel and its gradient in the vertices."""

_NEGATIVE_WEIGHT = 0.01
_TOLERANCE = 1e-9
_MOST_FITTED = 20_000
_CALIBRATIONS = 5
_MOST_SCREENED = 2000
# A face stops where about 1 in this many points lie beyond it.
_HINGE = 20
WELL_OUTSIDE = 0.08
# Noise takes points on a face 1.0 deviations beyond it, in the root mean square of those that
# cross, and points spread evenly up to the face 0.82. Aiming between is close for both.
_OVERSHOOT = 0.85


@dataclass(frozen=True)
class Problem:
    """Pixels in n − 1 or more principal components, and the loss of a simplex there."""

    points: np.ndarray
    mean: np.ndarray
    axes: np.ndarray
    lowest: np.ndarray
    noise: float
    misfit: Misfit
    weight: float
    start: np.ndarray
    start_weight: float

    def loss(self, vertices: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.misfit(self.points, vertices, self.noise)
        centred = vertices - vertices.mean(axis=0)
        # Adding the noise keeps the volume above 0 where there are too many endmembers.
        scatter = centred @ centred.T + self.noise * np.eye(len(vertices))
        value += self.weight * (np.linalg.slogdet(scatter)[1] - np.log(self.noise)) / 2
        gradient = gradient + self.weight * np.linalg.solve(scatter, centred)
        pull, moved = self.start_weight / (len(vertices) * self.noise), vertices - self.start
        value += pull * np.sum(moved**2) / 2
        gradient += pull * moved
        below = np.minimum(self.mean + vertices @ self.axes.T - self.lowest, 0)
        value += _NEGATIVE_WEIGHT / self.noise * np.sum(below**2) / 2
        return value, gradient + _NEGATIVE_WEIGHT / self.noise * below @ self.axes


def squared_error(
    points: np.ndarray, vertices: np.ndarray, abundances: np.ndarray, noise: float
) -> tuple[float, np.ndarray]:
    """Half the mean squared residual in units of the noise, and its gradient in the vertices."""
    residual = vertices.T @ abundances - points
    weight = 1 / (noise * points.shape[1])
    return weight * float(np.vdot(residual, residual)) / 2, weight * (abundances @ residual.T)


def smallest_simplex(
    pixels: np.ndarray,
    moments: Moments,
    start: np.ndarray,
    misfit: Misfit,
    *,
    weight: float,
    max_iterations: int,
    start_weight: float = 0,
    all_bands: bool = False,
    other_start: np.ndarray | None = None,
) -> Fit:
    """Minimise misfit + weight · log volume over non-negative endmembers, from `start`.

    With a `start_weight` of 1, a vertex's start pulls on it as 1 / n of the pixels would.
    The vertices stay in the n − 1 leading components, unless they may move in `all_bands`.
    The search is repeated from any `other_start`, and the lower loss is kept.
    """
    n, lowest = len(start), lowest_values(pixels)
    if n == 1:
        return Fit(np.maximum(moments.mean, lowest)[None], iterations=0)
    noise = noise_variance(moments, n)
    ticks = iter(progress(range(2 * max_iterations + 1), "Fitting the simplex"))

    def problem(depth: int) -> Problem:
        axes = moments.affine_axes(depth)
        points = np.ascontiguousarray(components(pixels, moments, depth).T)
        first = components(start, moments, depth)
        return Problem(
            points, moments.mean, axes, lowest, noise, misfit, weight, first, start_weight
        )

    posed = problem(n - 1)
    spreads = np.sqrt(moments.principal[0][: n - 1] + noise + ROUNDING)
    descents = [
        _descend(posed, components(spectra, moments, n - 1), spreads, max_iterations, ticks)
        for spectra in (start, other_start)
        if spectra is not None
    ]
    vertices, steps, converged = min(descents, key=lambda found: posed.loss(found[0])[0])
    if all_bands and steps < max_iterations:
        # The long moves are made above, cheaply. What is left is of the size of the noise.
        posed = problem(len(lowest))
        vertices = np.pad(vertices, ((0, 0), (0, len(lowest) - n + 1)))
        vertices, more, converged = _descend(
            posed, vertices, np.sqrt(noise), max_iterations - steps, ticks
        )
        steps += more
    endmembers = np.maximum(moments.mean + vertices @ posed.axes.T, lowest)
    return Fit(endmembers, iterations=steps, converged=converged)


def _descend(
    problem: Problem,
    vertices: np.ndarray,
    units: np.ndarray,
    max_iterations: int,
    ticks: Iterator[int],
) -> tuple[np.ndarray, int, bool]:
    """L-BFGS in these units of each component: the vertices, the steps and whether it converged."""

    def scaled_loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = problem.loss(flat.reshape(vertices.shape) * units)
        return value, (gradient * units).ravel()

    found = scipy.optimize.minimize(
        scaled_loss,
        (vertices / units).ravel(),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: next(ticks),
        options={
            "maxiter": max_iterations,
            "maxfun": 50 * max_iterations,
            "maxls": 50,
            "maxcor": 30,
            "ftol": _TOLERANCE,
        },
    )
    # Status 2 is a line search that can find nothing lower: the limit of the arithmetic.
    return found.x.reshape(vertices.shape) * units, int(found.nit), found.status != 1


def enclosing_corners(cloud: Cloud, start: np.ndarray) -> np.ndarray:
    """The smallest simplex that the points leave by no more than their noise explains."""
    cloud, corners = cloud[:: -(-len(cloud.points) // _MOST_FITTED)], start
    stiffness = np.ones(len(start))
    for _ in range(_CALIBRATIONS):
        abundances, deviations = cloud.abundances(corners)
        # On data with no noise the penalty would be a wall, which no descent can follow.
        deviations = np.maximum(deviations, 1e-4)
        transform = _shrink(abundances, 1 / deviations, stiffness)
        corners = np.linalg.solve(transform, corners)
        beyond = np.clip(-(abundances @ transform) / deviations, 0, FAR)
        overshoot = np.sqrt(np.sum(beyond**2, axis=0) / np.maximum(np.sum(beyond > 0, axis=0), 1))
        stiffness *= np.clip((overshoot / _OVERSHOOT) ** 3, 0.2, 5)
    return corners


def far_outside(cloud: Cloud, start: np.ndarray) -> np.ndarray:
    """The points well beyond the smallest simplex under a hinge loss.

    They may lie in the simplex's own plane, where no distance from a subspace shows them.
    """
    abundances, deviations = cloud.abundances(hinged_corners(cloud, start))
    return np.min(abundances + FAR * deviations, axis=1) < -WELL_OUTSIDE


def hinged_corners(cloud: Cloud, start: np.ndarray) -> np.ndarray:
    """The smallest simplex under a hinge loss, which a few points cannot stretch."""
    fitted = cloud[:: -(-len(cloud.points) // _MOST_SCREENED)]
    # Beyond its first hundredth of an abundance the penalty is straight, with the hinge's slope.
    precision = FAR / 0.01
    stiffness = np.full(len(start), _HINGE / (FAR * precision))
    transform = _shrink(fitted.abundances(start)[0], np.array(precision), stiffness)
    return np.linalg.solve(transform, start)


def _shrink(abundances: np.ndarray, precision: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """The transform from these abundances to those in the simplex of least `enclosing_cost`."""
    n = len(stiffness)
    fit = scipy.optimize.minimize(
        enclosing_cost,
        np.eye(n)[:, :-1].ravel(),
        (abundances, precision, stiffness),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": 200},
    )
    return _transform(fit.x, n)


def _transform(free: np.ndarray, n: int) -> np.ndarray:
    """Takes old abundances to new ones, which still sum to one."""
    columns = free.reshape(n, n - 1)
    return np.column_stack([columns, 1 - columns.sum(axis=1)])


def enclosing_cost(
    free: np.ndarray, abundances: np.ndarray, precision: np.ndarray, stiffness: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log volume, plus a Huber penalty on how far points lie outside, with the gradient."""
    transform = _transform(free, len(stiffness))
    sign, log_determinant = np.linalg.slogdet(transform)
    if sign <= 0:
        return 1e10, np.zeros_like(free)
    beyond = np.maximum(-(abundances @ transform) * precision, 0)
    slope = np.minimum(beyond, FAR)
    weights = stiffness / len(abundances)
    penalty = np.einsum("pk,pk->k", slope, beyond - slope / 2) @ weights
    gradient = -(abundances.T @ (slope * precision)) * weights - np.linalg.inv(transform).T
    return penalty - log_determinant, (gradient[:, :-1] - gradient[:, -1:]).ravel()
