"""Lone pixels and stripes, which must not be taken for materials."""

import numpy as np

from xunmix._methods.core.moments import Moments
from xunmix._methods.core.outliers import upper_fence
from xunmix._methods.core.sample import Sample
from xunmix._methods.default import constants

SUPPORT = 3
"""The fewest pixels that make a material. Faults do not repeat each other so often."""

_STRIPE = 3.0
"""Standard deviations by which a stripe stands out."""
_COMPONENTS = 24
_PIXELS_FOR_A_COMPONENT = 20
_ROUNDS = 3
_MOST_COMPARED = 1500
_LEAST_LINE = 10
_ROUNDING = 1e-6
_SAME = np.cos(2 * constants.LEAST_ANGLE)


def find_outliers(sample: Sample) -> np.ndarray:
    """True for pixels on a stripe, and for odd pixels that hardly any other resembles."""
    bad = np.zeros(len(sample.pixels), bool)
    moments = sample.moments
    if moments.count < SUPPORT * _PIXELS_FOR_A_COMPONENT:
        return bad
    once = _first_sightings(sample)
    for attempt in range(_ROUNDS):
        centred = (sample.pixels - moments.mean).astype(np.float32)
        scores, residual = _decompose(centred, moments)
        odd_scores, odd_residual = _odd(scores), _odd(residual)
        odd = odd_scores | odd_residual
        found = odd & ~_shared(scores, odd_scores, once) & ~_shared(residual, odd_residual, once)
        # A small target may be noisier than its surroundings, and is no outlier for that.
        found &= ~_shared(centred, odd, once, _SAME)
        if attempt == 0 and sample.spatial:
            found |= _on_stripes(sample, scores)
        if not (found & ~bad).any() or np.mean(bad | found) > 0.5:
            break
        bad |= found
        # Gross faults hide milder ones, so look again once they no longer shape the axes.
        moments = Moments.of(sample.pixels[~bad])
    return bad


def _first_sightings(sample: Sample) -> np.ndarray:
    """A large scene's patches may overlap, and a pixel must not vouch for itself."""
    if sample.places is None:
        return np.ones(len(sample.pixels), bool)
    flat = np.ravel_multi_index(tuple(sample.places.T), sample.places.max(axis=0) + 1)
    once = np.zeros(len(flat), bool)
    once[np.unique(flat, return_index=True)[1]] = True
    return once


def _decompose(centred: np.ndarray, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """Standard scores on the leading axes, in which what is rare is large, and what is left."""
    n = min(_COMPONENTS, len(moments.mean), moments.count // _PIXELS_FOR_A_COMPONENT)
    axes, variances = moments.affine_axes(n), moments.principal[0][:n]
    inside = centred @ axes.astype(np.float32)
    residual = centred - inside @ axes.T.astype(np.float32)
    rounding = np.einsum("pb,pb->p", residual, residual) < _ROUNDING**2 * len(axes)
    residual[rounding] = 0
    return inside / (np.sqrt(variances) + 100 * _ROUNDING), residual


def _odd(vectors: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.einsum("pk,pk->p", vectors, vectors))
    return lengths > upper_fence(lengths, constants.ODD)


def _shared(
    vectors: np.ndarray, odd: np.ndarray, once: np.ndarray, cosine: float = constants.ALIKE
) -> np.ndarray:
    """The odd pixels in whose direction enough others lie, at least a third as far out."""
    index = np.flatnonzero(odd)
    lengths = np.linalg.norm(vectors[index], axis=1)
    compared = np.argsort(-lengths, kind="stable")[:_MOST_COMPARED]
    index, lengths = index[compared], lengths[compared]
    along = vectors[index] @ vectors[index].T / lengths[:, None]
    sharing = along >= np.maximum(cosine * lengths, lengths[:, None] / 3)
    shared = odd.copy()
    shared[index] = sharing[:, once[index]].sum(axis=1) >= SUPPORT
    return shared


def _on_stripes(sample: Sample, scores: np.ndarray) -> np.ndarray:
    """Rows and columns that stand out from those beside them along most of their length."""
    image = sample.image(scores.astype(np.float32))
    striped = np.zeros(sample.valid.shape, bool)
    for lines, marks in ((image, striped), (image.swapaxes(0, 1), striped.T)):
        if min(lines.shape[:2]) < _LEAST_LINE:
            continue
        # Two lines away, so that a stripe two pixels wide stands out as well.
        padded = np.pad(lines, ((2, 2), (0, 0), (0, 0)), mode="reflect")
        before, after = padded[:-4], padded[4:]
        ridge = lines - lines.clip(np.minimum(before, after), np.maximum(before, after))
        lengths = np.isfinite(ridge[..., 0]).sum(axis=1)
        ordered = np.sort(ridge, axis=1)
        rows = np.arange(len(lines))
        middle = (ordered[rows, (lengths - 1) // 2] + ordered[rows, lengths // 2]) / 2
        found = np.linalg.norm(middle, axis=1) > _STRIPE
        marks[found & (lengths >= _LEAST_LINE)] = True
    return striped[sample.valid]
