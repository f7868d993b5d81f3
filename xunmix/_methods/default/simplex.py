"""The corners of a noisy cloud of points: where its purest points are, or where its faces meet."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri

from xunmix._methods.solvers import solve
from xunmix._methods.spectra import unit

_SWEEPS = 5
_WIDENINGS = 25
_WITHIN_NOISE = 2
_NEAR_CORNER = 0.75
_MODE_CANDIDATES = 1500
_MOST_FITTED = 20_000
_CALIBRATIONS = 5
# Noise takes points on a face 1.0 deviations beyond it, in the root mean square of those that
# cross, and points spread evenly up to the face 0.82. Aiming between is close for both.
_OVERSHOOT = 0.85
_FAR = 3.0


@dataclass(frozen=True)
class Cloud:
    points: np.ndarray
    """(point, n - 1), for a simplex of n corners."""
    noise: np.ndarray
    """Each point's standard deviation, the same in every direction."""

    def shares(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Barycentric coordinates (point, corner), and their standard deviations."""
        inverse = np.linalg.pinv(np.column_stack([corners, np.ones(len(corners))]))
        deviations = np.outer(self.noise, np.linalg.norm(inverse[:-1], axis=0))
        return self.points @ inverse[:-1] + inverse[-1], deviations

    def outside(self, corners: np.ndarray) -> float:
        """The share of the points that lie further beyond a face than noise would put them."""
        shares, deviations = self.shares(corners)
        return float(np.mean((shares < -(_FAR + 1) * deviations).any(axis=1)))

    def denoised(self, around: np.ndarray) -> "Cloud":
        """Each point averaged with those of its neighbours that differ from it by noise alone."""
        total, count = self.points.copy(), np.ones(len(self.points))
        limit = chdtri(self.points.shape[1], 0.01)
        for other in around.T:
            step = self.points[other] - self.points
            allowed = limit * (self.noise**2 + self.noise[other] ** 2)
            alike = (other >= 0) & (np.einsum("pk,pk->p", step, step) <= allowed)
            total += self.points[other] * alike[:, None]
            count += alike
        return Cloud(total / count[:, None], self.noise / np.sqrt(count))


def extreme_corners(cloud: Cloud) -> np.ndarray:
    """The points that span the largest simplex, discounting what noise may have added."""
    rest = cloud.points - cloud.points.mean(axis=0)
    chosen = []
    for _ in range(rest.shape[1] + 1):
        chosen.append(np.argmax(np.linalg.norm(rest, axis=1) - _FAR * cloud.noise))
        step = rest[chosen[-1]]
        rest = rest - (step if len(chosen) == 1 else np.outer(rest @ unit(step), unit(step)))
    corners = cloud.points[chosen]
    for _ in range(_SWEEPS):
        before = corners.copy()
        for i in range(len(corners)):
            shares, deviations = cloud.shares(corners)
            corners[i] = cloud.points[np.argmax(shares[:, i] - _FAR * deviations[:, i])]
        if np.array_equal(before, corners):
            break
    return corners


def pure_corners(cloud: Cloud, corners: np.ndarray) -> np.ndarray:
    """Move each corner to the largest tight cluster near it that few points lie beyond.

    Pure pixels are equal but for noise, so they cluster; noise and anomalies beyond them do not.
    """
    shares, deviations = cloud.shares(corners)
    limit = chdtri(cloud.points.shape[1], 0.05)
    moved = corners.copy()
    for i, share in enumerate(shares.T):
        near = np.argsort(-share, kind="stable")[:_MODE_CANDIDATES]
        near = near[share[near] >= _NEAR_CORNER]
        points, variance = cloud.points[near] - corners[i], cloud.noise[near] ** 2
        lengths = np.einsum("pk,pk->p", points, points)
        squared = lengths[:, None] + lengths - 2 * points @ points.T
        together = squared <= limit * (variance[:, None] + variance)
        beyond = ~together & (share[near] > (share + _FAR * deviations[:, i])[near, None])
        sizes = together.sum(axis=1)
        members = near[together[np.argmax(sizes * (sizes >= 2 * beyond.sum(axis=1)))]]
        moved[i] = np.average(cloud.points[members], axis=0, weights=cloud.noise[members] ** -2)
    return moved


def widened_corners(cloud: Cloud, corners: np.ndarray) -> np.ndarray:
    """A few rounds of alternating least squares, since the purest pixels are seldom quite pure.

    A point pulls only by what noise cannot explain. Those beyond a corner are anomalies.
    """
    shares, deviations = cloud.shares(corners)
    ordinary = (shares <= 1 + _FAR * deviations).all(axis=1)
    weights = 1 / cloud.noise[ordinary, None]
    points = cloud.points[ordinary]
    for _ in range(_WIDENINGS):
        shares = solve(points, corners) * weights
        residual = points * weights - shares @ corners
        lengths = np.linalg.norm(residual, axis=1, keepdims=True)
        residual *= 1 - _WITHIN_NOISE / np.maximum(lengths, _WITHIN_NOISE)
        corners = corners + np.linalg.lstsq(shares.T @ shares, shares.T @ residual)[0]
    return corners


def enclosing_corners(cloud: Cloud, start: np.ndarray) -> np.ndarray:
    """The smallest simplex that the points leave by no more than their noise explains."""
    step = -(-len(cloud.points) // _MOST_FITTED)
    cloud = Cloud(cloud.points[::step], cloud.noise[::step])
    n, corners = len(start), start
    stiffness = np.ones(n)
    for _ in range(_CALIBRATIONS):
        shares, deviations = cloud.shares(corners)
        # On data with no noise the penalty would be a wall, which no descent can follow.
        deviations = np.maximum(deviations, 1e-4)
        fit = minimize(
            _cost,
            np.eye(n)[:, :-1].ravel(),
            (shares, 1 / deviations, stiffness),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 200},
        )
        transform = _transform(fit.x, n)
        corners = np.linalg.solve(transform, corners)
        beyond = np.clip(-(shares @ transform) / deviations, 0, _FAR)
        overshoot = np.sqrt(np.sum(beyond**2, axis=0) / np.maximum(np.sum(beyond > 0, axis=0), 1))
        stiffness *= np.clip((overshoot / _OVERSHOOT) ** 3, 0.2, 5)
    return corners


def _transform(free: np.ndarray, n: int) -> np.ndarray:
    """Takes old shares to new ones, which still sum to one."""
    columns = free.reshape(n, n - 1)
    return np.column_stack([columns, 1 - columns.sum(axis=1)])


def _cost(
    free: np.ndarray, shares: np.ndarray, precision: np.ndarray, stiffness: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log volume, plus a Huber penalty on how far points lie outside, with the gradient."""
    transform = _transform(free, len(stiffness))
    sign, log_determinant = np.linalg.slogdet(transform)
    if sign <= 0:
        return 1e10, np.zeros_like(free)
    beyond = np.maximum(-(shares @ transform) * precision, 0)
    slope = np.minimum(beyond, _FAR)
    weights = stiffness / len(shares)
    penalty = np.einsum("pk,pk->k", slope, beyond - slope / 2) @ weights
    gradient = -(shares.T @ (slope * precision)) * weights - np.linalg.inv(transform).T
    return penalty - log_determinant, (gradient[:, :-1] - gradient[:, -1:]).ravel()
