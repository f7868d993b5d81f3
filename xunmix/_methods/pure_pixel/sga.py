"""The simplex growing algorithm."""

import numpy as np
from scipy.linalg import null_space

from xunmix._methods.core.sample import Fit, Sample
from xunmix._methods.pure_pixel.picking import filled, simplex_points
from xunmix._methods.pure_pixel.preprocessing import preprocessed


def sga(
    sample: Sample,
    n_endmembers: int,
    *,
    spatial_window: int | None = None,
    rng: np.random.Generator,
) -> Fit:
    """SGA: add one principal component at a time, and the pixel that makes the simplex largest.

    `xunmix.methods.sga` describes the options.
    """
    points = simplex_points(preprocessed(sample, spatial_window), max(n_endmembers, 2))
    vertices = [_furthest(points[:, :2], [int(rng.integers(len(points)))])]
    for size in range(2, min(n_endmembers, points.shape[1]) + 1):
        vertices.append(_furthest(points[:, :size], vertices))
    sources = filled(np.array(vertices), n_endmembers)
    return Fit(sample.pixels[sources], sources)


def _furthest(points: np.ndarray, face: list[int]) -> int:
    """The point furthest from the face. It makes the largest simplex with that face."""
    return int(np.linalg.norm(points @ null_space(points[face]), axis=1).argmax())
