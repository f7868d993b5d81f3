"""Abundances under SGSNMF's weighted-norm penalty, which gives every pixel a Gram matrix."""

import numpy as np

from xunmix._kernels.active_set import active_set
from xunmix._kernels.jit import kernel

_MAX_ROUNDS = 30
_TOLERANCE = 2e-3


@kernel
def group_sparse(
    gram: np.ndarray,
    products: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    strengths: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Minimise ½sᵀGs − bᵀs + strength·‖Ws‖ on the simplex, improving `shares` in place.

    `products` and `shares` are (endmember, pixel), and `weights` is (endmember, group). Each round
    minimises exactly the quadratic that touches the norm from above at the current point.
    """
    n = len(gram)
    system, todo = gram.copy(), np.ones(1, np.bool_)
    right, found = np.empty((n, 1)), np.empty((n, 1))
    for p in range(len(groups)):
        group = groups[p]
        for _ in range(_MAX_ROUNDS):
            squared = 0.0
            for i in range(n):
                squared += (weights[i, group] * shares[i, p]) ** 2
            curvature = strengths[p] / np.sqrt(squared)
            for i in range(n):
                system[i, i] = gram[i, i] + curvature * weights[i, group] ** 2
                right[i, 0] = products[i, p]
            active_set(system, right, np.bool_(True), todo, found)
            change = 0.0
            for i in range(n):
                change = max(change, abs(found[i, 0] - shares[i, p]))
                shares[i, p] = found[i, 0]
            if change < _TOLERANCE:
                break
