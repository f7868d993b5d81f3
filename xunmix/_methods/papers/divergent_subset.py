"""Counting and extracting by the divergent subset. Numbers in brackets are the paper's."""

import numpy as np
from scipy.spatial.distance import cdist

from xunmix._methods.core.moments import Moments
from xunmix._methods.core.sample import Fit, Sample
from xunmix._methods.core.solvers import minimise_quadratic
from xunmix._methods.core.spectra import unit
from xunmix._methods.papers.linearity import linear_rank, most_components
from xunmix._methods.pure_pixel import picking
from xunmix._methods.pure_pixel.extractors import extract
from xunmix._options import check_positive
from xunmix._progress import progress

_REAL_VARIANCE = 0.99
_SAME_CORNER = 0.25
_MAX_RUNS = 50
_NEWCOMERS = 20
_OPTIMALITY = 1e-7


def divergent_subset(
    sample: Sample,
    n_endmembers: int | None = None,
    *,
    candidates: str | np.ndarray | None = "vca",
    n_candidates: int = 50,
    variance: float | None = None,
    max_iterations: int = 500,
    rng: np.random.Generator,
) -> Fit:
    """The divergent subset: the spectra that are, together, as far from one another as can be.

    `xunmix.methods.divergent_subset` describes the options.
    """
    check_positive(n_candidates, "n_candidates")
    check_positive(max_iterations, "max_iterations")
    if variance is not None and not 0 < variance <= 1:
        raise ValueError(
            f"variance must be a fraction above 0 and up to 1, such as 0.999, not {variance!r}."
        )
    spectra, sources = _candidates(sample, candidates, max(n_candidates, n_endmembers or 0), rng)
    if n_endmembers and n_endmembers > len(spectra):
        raise ValueError(
            f"n_endmembers={n_endmembers} is more than the {len(spectra)} candidates. "
            "Give more candidates, or ask for fewer."
        )
    rank = linear_rank(sample)
    if n_endmembers and not variance:
        n_components = n_endmembers - 1
    else:
        n_components = _depth(sample, variance) if variance or rank is None else rank
    if rank is None:
        # In a real scene, standardising lets outliers in weak components crowd out materials.
        points = spectra @ sample.moments.affine_axes(n_components)
    else:
        points = _standardised(spectra, sample.moments, n_components)

    subset, weights, iterations, converged = most_divergent(points, max_iterations)
    chosen, weights = _corners(points, subset, weights, n_endmembers or 0, spectra.shape[1])
    # The weights of a regular simplex tie, so the brightest comes first.
    order = np.argsort(-np.linalg.norm(spectra[chosen], axis=1), kind="stable")
    chosen, weights = chosen[order], weights[order]
    endmembers = spectra[chosen]
    if sources is not None:
        axes = sample.moments.linear_axes(n_components + 1)
        endmembers = endmembers @ axes @ axes.T
    return Fit(
        endmembers,
        None if sources is None else sources[chosen],
        {"divergent_weight": ("endmember", weights, {"long_name": "weight in the subset"})},
        {"components": n_components},
        iterations,
        converged,
    )


def most_divergent(
    points: np.ndarray, max_iterations: int
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Solve (7): the rows with weight, their weights, the rounds taken, and whether it is optimal.

    Each round solves exactly on a working set, then admits the rows that break (11) most.
    """
    subset, newcomers = np.empty(0, int), np.zeros(1, int)
    iterations = 0
    for _ in progress(range(max_iterations), "Divergent subset"):
        iterations += 1
        subset = np.append(subset, newcomers)
        distances = cdist(points[subset], points[subset])
        # On the simplex this has the optimum of (7), and its matrix is positive semidefinite.
        radii = distances[:, :1]
        weights = minimise_quadratic(radii + radii.T - distances, radii, sum_to_one=True)[:, 0]
        subset, weights = subset[weights > 0], weights[weights > 0]
        reach = np.zeros(len(points))
        for member, weight in zip(points[subset], weights, strict=True):
            reach += weight * cdist([member], points)[0]
        outside = np.flatnonzero(reach > reach[subset].max() * (1 + _OPTIMALITY) + _OPTIMALITY)
        if not len(outside):
            break
        # Copies of one point would crowd out the rest.
        newcomers = outside[np.unique(reach[outside], return_index=True)[1][-_NEWCOMERS:]]
    return subset, weights, iterations, not len(outside)


def _standardised(spectra: np.ndarray, moments: Moments, n_components: int) -> np.ndarray:
    """Principal components, mapped so that a large simplex among the spectra becomes regular."""
    variances, axes = (part[..., :n_components] for part in moments.principal)
    points = spectra @ (axes / np.sqrt(variances + picking.ROUNDING_VARIANCE))
    points -= points.mean(axis=0)
    lifted = np.column_stack([np.ones(len(points)), points])
    corners = points[picking.successive_projections(lifted, min(lifted.shape))]
    return points @ _whitening(corners, np.full(len(corners), 1 / len(corners)))


def _whitening(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    offsets = points - weights @ points
    spreads, axes = np.linalg.eigh(offsets.T * weights @ offsets)
    spanned = spreads > 1e-9 * spreads.max(initial=0)
    return axes[:, spanned] / np.sqrt(spreads[spanned])


def _candidates(
    sample: Sample, candidates: str | np.ndarray | None, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """The spectra to choose from, and which pixels they are."""
    if candidates is None:
        return sample.pixels, np.arange(len(sample.pixels))
    if isinstance(candidates, np.ndarray):
        return candidates, None
    if not isinstance(candidates, str):
        raise ValueError(
            "candidates must be an extractor's name, a library, a result, an array or None, "
            f"not a {type(candidates).__name__}."
        )
    # One run gives no more picks than there are bands, so runs are pooled.
    each = min(n, *sample.pixels.shape)
    picks: set[int] = set()
    if each < n:
        # VCA ignores brightness, which in a few bands is much of what sets materials apart.
        first = sample.pixels @ sample.moments.affine_axes(1)
        picks = {int(first.argmin()), int(first.argmax())}
    for _ in range(1 if each == n else _MAX_RUNS):
        picks.update(extract(candidates, sample, each, rng).sources)  # type: ignore[arg-type]
        if len(picks) >= n:
            break
    sources = picking.filled(np.array(sorted(picks)), each)
    return sample.pixels[sources], sources


def _depth(sample: Sample, variance: float | None) -> int:
    """How many principal components hold that fraction of the variance."""
    variances = sample.scene_moments.principal[0]
    explained = np.cumsum(variances) / (variances.sum() or 1)
    wanted = int(np.searchsorted(explained, variance or _REAL_VARIANCE)) + 1
    return min(wanted, most_components(sample))


def _corners(
    points: np.ndarray, subset: np.ndarray, weights: np.ndarray, count: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """One row for each group of near copies in the subset, and the group's weight."""
    members = points[subset]
    # Whitened by the subset's own spread, different corners correlate negatively.
    directions = unit((members - weights @ members) @ _whitening(members, weights))
    correlations = directions @ directions.T
    leaders = [int(weights.argmax())]
    while len(leaders) < min(count or most, len(subset)):
        likeness = correlations[leaders].max(axis=0)
        likeness[leaders] = np.inf
        apart = likeness < _SAME_CORNER
        if not (count or apart.any()):
            break
        leaders.append(int(np.argmax(weights * apart if apart.any() else -likeness)))
    group_weights = np.bincount(
        correlations[leaders].argmax(axis=0), weights, max(count, len(leaders))
    )
    chosen = subset[leaders]
    while len(chosen) < count:
        gaps = cdist(points[chosen], points).min(axis=0)
        gaps[chosen] = -1
        chosen = np.append(chosen, gaps.argmax())
    return chosen, group_weights
