"""How much each pixel differs from those around it, and the spatial preprocessing built on that."""

import numbers

import numpy as np

from xunmix._methods.sample import Sample, require_neighbours
from xunmix._methods.spectra import unit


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
        share = (valid[here] & valid[there]) / (dy**2 + dx**2 if by_distance else 1)
        weighted = share * np.arccos(cosines.clip(-1, 1))
        for side in (here, there):
            total[side] += weighted
            weight[side] += share
    return np.divide(total, weight, out=np.full_like(total, np.pi / 2), where=weight > 0)[valid]


def preprocessed(sample: Sample, window: int | None) -> Sample:
    """SPP: the pixels drawn toward the scene's mean, the more so the less their neighbours agree.

    Zortea and Plaza, IEEE TGRS 47(8), 2009. With no window, the sample as it is.
    """
    if window is None:
        return sample
    check_window(window, "spatial_window")
    require_neighbours(sample.spatial, "Spatial preprocessing")
    disagreement = neighbour_angles(sample, sample.pixels, window, by_distance=True)
    pixels = sample.pixels - sample.moments.mean
    pixels /= (1 + np.sqrt(disagreement[:, None])) ** 2
    pixels += sample.moments.mean
    return Sample(pixels, sample.valid)
