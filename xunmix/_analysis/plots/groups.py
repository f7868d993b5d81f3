"""Plots that are too near each other to count as independent."""

import numpy as np
import pandas as pd

from xunmix._analysis.plots.reference import Plots
from xunmix._methods.calibration.replicates import linked

# In pixels. Neighbouring pixels share scattered light and errors of position.
_ADJACENT = 1.5
# Subplots of a site are much nearer than plots that are spread evenly would be.
_PART_OF_SPACING = 0.15
_NEIGHBOURS = 9
_LEAST_TILES = 25
_LARGEST_GROUP = 0.25


def plot_groups(plots: Plots, spatial: bool) -> np.ndarray:
    """A number for each plot, which near or repeated plots share."""
    from scipy.spatial import KDTree

    if not spatial:
        return _repeats(plots)
    places, which = np.unique(plots.centres, axis=0, return_inverse=True)
    spacing = np.sqrt(np.prod(np.ptp(places, axis=0) + 1) / len(places))
    reach = max(_ADJACENT * np.sqrt(max(np.median(plots.sizes), 1)), _PART_OF_SPACING * spacing)
    # A few nearest neighbours link a cluster as well as all its pairs would.
    _, nearest = KDTree(places).query(places, k=_NEIGHBOURS, distance_upper_bound=reach)
    first, second = np.nonzero(nearest < len(places))
    groups = linked(first, nearest[first, second], len(places))
    for group in np.flatnonzero(np.bincount(groups) > _LARGEST_GROUP * len(places)):
        members = groups == group
        groups[members] = groups.max() + 1 + _tiles(places[members], len(places))
    return np.unique(groups, return_inverse=True)[1][which.ravel()]


def _tiles(places: np.ndarray, n_plots: int) -> np.ndarray:
    """A map of adjacent plots cannot be held out whole, so it is cut into squares."""
    if len(places) <= min(_LEAST_TILES, n_plots / 2):  # The subplots of one of a few sites.
        return np.zeros(len(places), int)
    density = len(places) / np.prod(np.ptp(places, axis=0) + 1)
    side = max(np.sqrt(n_plots / _LEAST_TILES / density), 1)
    corners = (places - places.min(axis=0)) // side
    return np.unique(corners, axis=0, return_inverse=True)[1].ravel()


def _repeats(plots: Plots) -> np.ndarray:
    """Samples of the same name, or of the same spectrum, are repeats."""
    names = pd.factorize(plots.fractions.index.to_flat_index().astype(str))[0]
    samples = plots.centres[:, 1]
    return pd.Series(names).groupby(samples).transform("first").to_numpy()
