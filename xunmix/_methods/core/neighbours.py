"""What a pixel's neighbours say about it."""

import numbers

import numpy as np

from xunmix._methods.core.sample import Sample
from xunmix._methods.core.spectra import unit

AROUND = ((-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1))
"""The steps to the eight neighbours, clockwise."""

_LEAST_CORRELATION = 0.25


def neighbours(sample: Sample, steps: tuple[tuple[int, int], ...] = AROUND) -> np.ndarray:
    """(pixel, step): the index of the pixel that lies each step away, or -1."""
    reach = int(np.abs(steps).max())
    index = np.pad(sample.image(np.arange(len(sample.pixels)), -1), reach, constant_values=-1)
    y, x = np.nonzero(sample.valid)
    return np.column_stack([index[y + reach + dy, x + reach + dx] for dy, dx in steps])


def values_at(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The values at indices that `neighbours` gave: 0 or False where there is no pixel."""
    return np.pad(values, (0, 1))[indices]


def blocks(sample: Sample) -> np.ndarray:
    """(block, 4): the pixels of every whole 2 × 2 block."""
    found = neighbours(sample, ((0, 0), (0, 1), (1, 0), (1, 1)))
    return found[(found >= 0).all(axis=1)]


def is_coherent(sample: Sample) -> bool:
    """Whether neighbours resemble each other, as they do in an image and not in a table."""
    found = blocks(sample) if sample.spatial else np.empty((0, 4), int)
    if 8 * len(found) < len(sample.pixels):
        return False
    scores = sample.pixels @ sample.moments.affine_axes(3)
    # Clipped, so that a few outliers cannot hide the structure of all the others.
    scores = scores.clip(*np.quantile(scores, [0.0005, 0.9995], axis=0))
    scores -= scores.mean(axis=0)
    together = np.mean(scores[found[:, 0]] * scores[found[:, 3]], axis=0)
    return bool(np.any(together > _LEAST_CORRELATION * scores.var(axis=0)))


def check_window(window: int, name: str) -> None:
    if not (isinstance(window, numbers.Integral) and window >= 3 and window % 2):
        raise ValueError(f"{name} must be an odd number of pixels, 3 or more, not {window!r}.")


def neighbour_angles(
    sample: Sample, spectra: np.ndarray, window: int, by_distance: bool = False
) -> np.ndarray:
    """Each of `spectra`'s mean angle to the others in its window. π/2 if it has no neighbour.

    With `by_distance`, a neighbour weighs as the inverse of its squared distance.
    """
    directions, valid = sample.image(unit(spectra), fill=0.0), sample.valid
    height, width = valid.shape
    total, weight = np.zeros((2, height, width))
    down, across = min(window // 2, height - 1), min(window // 2, width - 1)
    offsets = [(dy, dx) for dy in range(down + 1) for dx in range(-across, across + 1)]
    for dy, dx in offsets[across + 1 :]:
        left, right = max(0, -dx), max(0, dx)
        here = slice(0, height - dy), slice(left, width - right)
        there = slice(dy, height), slice(right, width - left)
        cosines = np.einsum("yxb,yxb->yx", directions[here], directions[there])
        pair_weight = (valid[here] & valid[there]) / (dy**2 + dx**2 if by_distance else 1)
        weighted = pair_weight * np.arccos(cosines.clip(-1, 1))
        for side in (here, there):
            total[side] += weighted
            weight[side] += pair_weight
    return np.divide(total, weight, out=np.full_like(total, np.pi / 2), where=weight > 0)[valid]
