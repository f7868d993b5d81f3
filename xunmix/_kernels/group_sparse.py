"""Abundances under SGSNMF's weighted-norm penalty, which gives each pixel its own Gram matrix.

Pixels are solved in batches, so that each step of the algebra is a vector loop. A pass
solves each pixel for its present set of endmembers, drops those with negative abundances, and adds
those that would help. When a pixel has converged, the next one takes its slot in the batch.
"""

import numpy as np

from xunmix._kernels.active_set import active_set
from xunmix._kernels.jit import kernel

_MAX_ROUNDS = 30
_TOLERANCE = 2e-3
_BATCH_SIZE = 64
# Exchanges can cycle. After so many, or at a pivot this small, the active-set method takes over.
_MAX_EXCHANGES = 8
_LEAST_PIVOT = 1e-9
_ROUNDING = 1e-13


@kernel
def group_sparse(
    gram: np.ndarray,
    products: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    strengths: np.ndarray,
    abundances: np.ndarray,
) -> None:
    """Minimise ½sᵀGs − bᵀs + strength·‖Ws‖ on the simplex, improving `abundances` in place.

    `products` and `abundances` are (endmember, pixel), and `weights` is (endmember, group). Each
    round minimises exactly the quadratic that touches the norm from above at the current point.
    """
    n, batch_size = len(gram), min(_BATCH_SIZE, len(groups))
    shape = n, batch_size
    right, squares, point = np.ones(shape), np.ones(shape), np.ones(shape)
    used, extra, found = np.ones(shape), np.empty(shape), np.empty(shape)
    strength, change, wrong = np.ones(batch_size), np.empty(batch_size), np.empty(batch_size)
    factor, scratch = np.empty((n, n + 3, batch_size)), np.empty((3, batch_size))
    pixel, rounds = np.full(batch_size, -1), np.zeros(batch_size, np.int64)
    exchanges = np.zeros(batch_size)
    taken = done = 0
    while done < len(groups):
        for k in range(batch_size):
            if pixel[k] < 0 and taken < len(groups):
                pixel[k], strength[k], rounds[k] = taken, strengths[taken], 0
                for i in range(n):
                    right[i, k], point[i, k] = products[i, taken], abundances[i, taken]
                    squares[i, k] = weights[i, groups[taken]] ** 2
                    used[i, k] = abundances[i, taken] > 0
                taken += 1
        _majorise(squares, point, strength, extra, scratch[0])
        _build_systems(gram, extra, right, used, factor)
        _eliminate(gram, factor, scratch)
        _back_substitute(factor, scratch[0], found)
        _exchange(gram, right, found, scratch[0], scratch[1], used, wrong)
        for k in range(batch_size):
            exchanges[k] = exchanges[k] + 1 if wrong[k] else 0
            if exchanges[k] > _MAX_EXCHANGES or scratch[2, k]:
                _solve_one(gram, extra, right, k, used, found)
                wrong[k] = exchanges[k] = 0
        change[:] = 0
        for i in range(n):
            for k in range(batch_size):
                moved = point[i, k] if wrong[k] else found[i, k]
                change[k] = max(change[k], abs(moved - point[i, k]))
                point[i, k] = moved
        for k in range(batch_size):
            rounds[k] += not wrong[k]
            settled = not wrong[k] and (change[k] < _TOLERANCE or rounds[k] == _MAX_ROUNDS)
            if settled and pixel[k] >= 0:
                for i in range(n):
                    abundances[i, pixel[k]] = point[i, k]
                pixel[k] = -1
                done += 1


@kernel
def _majorise(
    squares: np.ndarray,
    point: np.ndarray,
    strength: np.ndarray,
    extra: np.ndarray,
    curvature: np.ndarray,
) -> None:
    """What the norm adds to the Gram matrix's diagonal at this point."""
    n, batch_size = point.shape
    curvature[:] = 0
    for i in range(n):
        for k in range(batch_size):
            curvature[k] += squares[i, k] * point[i, k] ** 2
    for k in range(batch_size):
        curvature[k] = strength[k] / np.sqrt(curvature[k])
    for i in range(n):
        for k in range(batch_size):
            extra[i, k] = curvature[k] * squares[i, k]


@kernel
def _build_systems(
    gram: np.ndarray, extra: np.ndarray, right: np.ndarray, used: np.ndarray, factor: np.ndarray
) -> None:
    """The normal equations of each pixel's `used` endmembers.

    A row of `factor` has the upper triangle, two right-hand sides (b and 1) and one over its pivot.
    """
    n, batch_size = right.shape
    for i in range(n):
        for j in range(i + 1, n):
            entry = gram[i, j]
            for k in range(batch_size):
                factor[i, j, k] = entry * used[i, k] * used[j, k]
        entry = gram[i, i]
        for k in range(batch_size):
            factor[i, i, k] = entry + extra[i, k]
        for k in range(batch_size):
            factor[i, n, k], factor[i, n + 1, k] = right[i, k] * used[i, k], used[i, k]


@kernel
def _eliminate(gram: np.ndarray, factor: np.ndarray, scratch: np.ndarray) -> None:
    """Gaussian elimination, under the constraint that the abundances sum to one.

    The first row of `scratch` gets the Lagrange multiplier, and the last marks singular systems.
    """
    n, _, batch_size = factor.shape
    multiplier, weight, singular = scratch[0], scratch[1], scratch[2]
    multiplier[:], weight[:], singular[:] = -1, 0, 0
    for i in range(n):
        least, inverse, pivot = _LEAST_PIVOT * gram[i, i], factor[i, n + 2], factor[i, i]
        for k in range(batch_size):
            singular[k] += pivot[k] < least
            inverse[k] = 1 / max(pivot[k], least)
        side, ones = factor[i, n], factor[i, n + 1]
        for k in range(batch_size):
            multiplier[k] += side[k] * ones[k] * inverse[k]
            weight[k] += ones[k] ** 2 * inverse[k]
        for j in range(i + 1, n):
            for column in range(j, n + 2):
                for k in range(batch_size):
                    factor[j, column, k] -= factor[i, j, k] * inverse[k] * factor[i, column, k]
    for k in range(batch_size):
        multiplier[k] /= weight[k]


@kernel
def _back_substitute(factor: np.ndarray, multiplier: np.ndarray, found: np.ndarray) -> None:
    n, batch_size = found.shape
    for i in range(n - 1, -1, -1):
        for k in range(batch_size):
            found[i, k] = factor[i, n, k] - multiplier[k] * factor[i, n + 1, k]
        for j in range(i + 1, n):
            for k in range(batch_size):
                found[i, k] -= factor[i, j, k] * found[j, k]
        for k in range(batch_size):
            found[i, k] *= factor[i, n + 2, k]


@kernel
def _exchange(
    gram: np.ndarray,
    right: np.ndarray,
    found: np.ndarray,
    multiplier: np.ndarray,
    descent: np.ndarray,
    used: np.ndarray,
    wrong: np.ndarray,
) -> None:
    """Drop endmembers with negative abundances, take in those that would help, and count both."""
    n, batch_size = right.shape
    wrong[:] = 0
    for i in range(n):
        for k in range(batch_size):
            descent[k] = right[i, k] - multiplier[k]
        for j in range(n):
            entry = gram[i, j]
            for k in range(batch_size):
                descent[k] -= entry * found[j, k]
        least = _ROUNDING * gram[i, i]
        for k in range(batch_size):
            swap = (found[i, k] < 0) | ((used[i, k] == 0) & (descent[k] > least))
            used[i, k] = abs(used[i, k] - swap)
            wrong[k] += swap


@kernel
def _solve_one(
    gram: np.ndarray,
    extra: np.ndarray,
    right: np.ndarray,
    slot: int,
    used: np.ndarray,
    found: np.ndarray,
) -> None:
    n = len(gram)
    system, side, abundances = gram.copy(), np.empty((n, 1)), np.empty((n, 1))
    for i in range(n):
        system[i, i] += extra[i, slot]
        side[i, 0] = right[i, slot]
    active_set(system, side, np.bool_(True), np.ones(1, np.bool_), abundances)
    for i in range(n):
        found[i, slot], used[i, slot] = abundances[i, 0], abundances[i, 0] > 0
