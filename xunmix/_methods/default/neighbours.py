"""What a pixel's neighbours say about it."""

import numpy as np

from xunmix._methods.sample import Sample

AROUND = ((-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1))
"""The eight neighbours, clockwise, so that each three from an odd one close a 2 × 2 block."""

_LEAST_CORRELATION = 0.25


def neighbours(sample: Sample, steps: tuple[tuple[int, int], ...] = AROUND) -> np.ndarray:
    """(pixel, step): the index of the pixel that lies each step away, or -1."""
    reach = int(np.abs(steps).max())
    index = np.pad(sample.image(np.arange(len(sample.pixels)), -1), reach, constant_values=-1)
    y, x = np.nonzero(sample.valid)
    return np.column_stack([index[y + reach + dy, x + reach + dx] for dy, dx in steps])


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
    # Clipped, so that a few wild pixels cannot hide the structure of all the others.
    scores = scores.clip(*np.quantile(scores, [0.0005, 0.9995], axis=0))
    scores -= scores.mean(axis=0)
    together = np.mean(scores[found[:, 0]] * scores[found[:, 3]], axis=0)
    return bool(np.any(together > _LEAST_CORRELATION * scores.var(axis=0)))
