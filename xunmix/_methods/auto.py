"""The default pipeline."""

import numpy as np

from xunmix._methods.hysime import hysime
from xunmix._methods.sample import Fit, Sample
from xunmix._methods.vca import vca


def auto(sample: Sample, n_endmembers: int | None = None) -> Fit:
    """Find the materials, their spectra and their maps.

    Parameters
    ----------
    n_endmembers : int, optional
        Estimated if left out.
    """
    return vca(sample, n_endmembers or auto_count(sample), rng=np.random.default_rng(0))


def auto_count(sample: Sample) -> int:
    return max(2, hysime(sample.scene_moments))
