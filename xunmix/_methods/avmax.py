"""Alternating volume maximisation."""

import numpy as np

from xunmix._methods import pure_pixels
from xunmix._methods.neighbours import preprocessed
from xunmix._methods.sample import Fit, Sample
from xunmix._progress import progress


@pure_pixels.with_common_options
def avmax(
    sample: Sample,
    n_endmembers: int,
    *,
    spatial_window: int | None = None,
    max_iterations: int = 50,
    rng: np.random.Generator,
) -> Fit:
    """AVMAX: move each vertex in turn to the pixel that makes the simplex largest.

    Parameters
    ----------
    {common}
    max_iterations : int
        The most cycles through the vertices.

    References
    ----------
    Chan, Ma, Ambikapathi and Chi, IEEE TGRS 49(11), 2011.
    """
    pure_pixels.check_positive(max_iterations, "max_iterations")
    points = pure_pixels.simplex_points(preprocessed(sample, spatial_window), n_endmembers)
    vertices = pure_pixels.random_simplex(points, rng)
    iterations, grew = 0, True
    for _ in progress(range(max_iterations), "AVMAX"):
        iterations, grew = iterations + 1, False
        for i in range(len(vertices)):
            # A column of the inverse is the cofactors over the present volume.
            factors = np.abs(points @ np.linalg.inv(points[vertices])[:, i])
            if factors.max() > pure_pixels.GROWTH:
                vertices[i], grew = factors.argmax(), True
        if not grew:
            break
    sources = pure_pixels.filled(vertices, n_endmembers)
    return Fit(sample.pixels[sources], sources, iterations=iterations, converged=not grew)
