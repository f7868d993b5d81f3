"""Abundances with a penalty on the differences between neighbours.

The problem is SUnSAL-TV's (Iordache, Bioucas-Dias and Plaza, 2012):

    ½ Σ ‖x − Eᵀa‖² + λ Σ aᵢ + λ_TV Σ ‖a − a′‖₁, over pixels a, a′ that share a side.

The paper's ADMM needs Fourier transforms of the whole image. This is Chambolle and Pock's
primal-dual iteration, over-relaxed, with each pixel's own problem solved exactly. A step reaches
one pixel, so tiles that swap a halo after each round do just what the whole image would.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from xunmix._methods.core.solvers import minimise_quadratic, solve

ROUNDS = 5
STEPS = 24
HALO = STEPS + 1
"""A pixel also holds the multipliers of its lower and right sides, which reach one further."""

_RELAXATION = 1.8
# The size of a change in abundance, which balances the two step lengths.
_CHANGE = 0.02
_TRIAL_ROUNDS = 2
_NUDGE = 0.3
# Where the noise moves the abundances by more than this, a pixel says little of them.
_TELLING = 0.1
# The first weight that is tried, over the noise times the distance between the spectra.
_FIRST_GUESS = 0.2
_DOUBLINGS = range(-6, 4)


@dataclass(frozen=True)
class Smoother:
    """Its state has four layers for each spectrum: Ex − λ, the abundance, and two multipliers."""

    gram: np.ndarray
    solver: str
    smoothness: float
    sparsity: float = 0.0

    def start(self, pixels: np.ndarray, spectra: np.ndarray) -> np.ndarray:
        """The state of (band, pixel) values, which is NaN where they are not a whole spectrum."""
        valid = np.isfinite(pixels).all(axis=0) & pixels.any(axis=0)
        products = spectra @ np.where(valid, pixels, 0) - self.sparsity
        abundances = self._minimise(self.gram + self._pull * np.eye(len(spectra)), products, valid)
        state = np.zeros((4 * len(spectra), len(valid)), np.float32)
        state[: len(spectra)], state[len(spectra) : 2 * len(spectra)] = products, abundances
        state[:, ~valid] = np.nan
        return state

    @property
    def _pull(self) -> float:
        return step_pull(self.smoothness, self.gram)

    def advance(self, state: np.ndarray, last: bool) -> np.ndarray:
        """One round on (layer, row, column) state. The last gives only the abundances."""
        n, valid = len(self.gram), np.isfinite(state[0])
        state = np.ascontiguousarray(np.where(valid, state, np.float32(0)))
        products, *variables = np.split(state, 4)
        gram = self.gram + self._pull * np.eye(n)

        def minimise(push: np.ndarray) -> np.ndarray:
            push += products
            return self._minimise(gram, push.reshape(n, -1), valid.ravel())

        steps = STEPS if valid.any() else 0
        solved = descend(
            minimise, variables, valid, smoothness=self.smoothness, pull=self._pull, steps=steps
        )
        return np.where(valid, solved if last else state, np.float32(np.nan))

    def _minimise(self, gram: np.ndarray, products: np.ndarray, valid: np.ndarray) -> np.ndarray:
        if self.solver in ("scls", "ucls"):
            root = np.linalg.cholesky(gram)
            return solve((np.linalg.inv(root) @ products).T, root, self.solver).T
        return minimise_quadratic(gram, products, self.solver == "fcls", valid)


def step_pull(smoothness: float, gram: np.ndarray) -> float:
    """One over the primal step."""
    return max(8**0.5 * smoothness / _CHANGE, 1e-9 * gram.max())


def descend(
    minimise: Callable[[np.ndarray], np.ndarray],
    state: Iterable[np.ndarray],
    valid: np.ndarray,
    *,
    smoothness: float,
    pull: float,
    steps: int,
) -> np.ndarray:
    """Take primal-dual steps on `state`, in place.

    It holds three float32 (endmember, row, column) arrays: the abundances, and the multipliers of
    their differences downwards and to the right.

    `minimise` solves each pixel's own problem with ½·pull·‖a‖² − pushᵀa added. Its last answer is
    returned, since the over-relaxed `abundances` overshoot the constraints.
    """
    abundances, down, right = state
    down, right, solved = down[:, :-1], right[:, :, :-1], abundances
    # A missing pixel is tied to no neighbour, so the multipliers of its sides stay zero.
    step = np.float32(pull / 8)
    sides = (
        (down, 1, step * (valid[1:] & valid[:-1])),
        (right, 2, step * (valid[:, 1:] & valid[:, :-1])),
    )
    for _ in range(steps):
        push = np.multiply(abundances, pull, dtype=np.float64)
        push[:, :-1] += down
        push[:, 1:] -= down
        push[:, :, :-1] += right
        push[:, :, 1:] -= right
        solved = minimise(push).astype(np.float32).reshape(abundances.shape)
        change = solved - abundances
        ahead = solved + change
        for multipliers, axis, lengths in sides:
            moved = multipliers + lengths * np.diff(ahead, axis=axis)
            np.clip(moved, -smoothness, smoothness, out=moved)
            multipliers += _RELAXATION * (moved - multipliers)
        abundances += _RELAXATION * change
    return solved


def choose_smoothness(
    smoother: Smoother, image: np.ndarray, spectra: np.ndarray, noise: float
) -> float:
    """The λ_TV whose abundances for a (band, row, column) image come nearest to the true ones.

    That distance is Stein's unbiased estimate: the residual, plus twice the noise's variance times
    the degrees of freedom. Those are measured by how far the fit follows a random nudge. Both are
    taken in abundances and not in bands, where the errors between like spectra would hardly count.
    """
    pixels = image.reshape(len(image), -1)
    nudge = np.random.default_rng(0).standard_normal(pixels.shape)
    first = _FIRST_GUESS * noise * _separation(smoother.gram)
    free = spectra - spectra.mean(axis=0) if smoother.solver in ("fcls", "scls") else spectra
    left, sizes, right = np.linalg.svd(free, full_matrices=False)
    to_abundances = left * (sizes / (sizes**2 + (noise / _TELLING) ** 2 + 1e-14)) @ right

    def fit(values: np.ndarray, step: int) -> np.ndarray:
        trial = replace(smoother, smoothness=first * 2.0**step)
        state = trial.start(values, spectra).reshape(-1, *image.shape[1:])
        for number in range(_TRIAL_ROUNDS):
            state = trial.advance(state, last=number == _TRIAL_ROUNDS - 1)
        return spectra.T @ state.reshape(len(spectra), -1)

    @cache
    def risk(step: int) -> float:
        plain, nudged = fit(pixels, step), fit(pixels + _NUDGE * noise * nudge, step)
        followed = np.nansum((to_abundances @ nudge) * (to_abundances @ (nudged - plain)))
        residual = np.nansum((to_abundances @ (pixels - plain)) ** 2)
        return float(residual + 2 * noise * followed / _NUDGE)

    step, way = 0, -1 if risk(-1) < risk(0) else 1
    while step + way in _DOUBLINGS and risk(step + way) < risk(step):
        step += way
    if step + way not in _DOUBLINGS:
        return first * 2.0**step
    # The lowest point of the parabola through the best step and its neighbours.
    below, above = risk(step - 1) - risk(step), risk(step + 1) - risk(step)
    return first * 2.0 ** (step + (below - above) / (2 * (below + above) or 1))


def _separation(gram: np.ndarray) -> float:
    """The median distance from a spectrum to its nearest other, copies aside."""
    squares = gram.diagonal()[:, None] + gram.diagonal() - 2 * gram
    squares[squares <= 1e-12 * gram.max()] = np.inf
    return float(np.median(np.sqrt(np.minimum(squares.min(axis=1), gram.max()))))
