"""GENE-AH: Ambikapathi, Chan, Chi and Keizer, IEEE TGRS 51(5), 2013."""

import numpy as np
from scipy.special import chdtrc

from xunmix._errors import warn
from xunmix._methods.core.moments import eigen
from xunmix._methods.core.sample import Sample
from xunmix._methods.counting.hfc import check_rate
from xunmix._methods.pure_pixel.picking import successive_projections
from xunmix._options import check_positive


def gene(sample: Sample, *, false_alarm_rate: float = 1e-8, max_endmembers: int = 50) -> int:
    """Extract pixels until one lies, to within the noise, in the affine hull of those before it."""
    check_rate(false_alarm_rate)
    check_positive(max_endmembers, "max_endmembers")
    moments, noise = sample.moments, sample.scene_moments.noise
    limit = min(max_endmembers, *sample.pixels.shape)
    axes = eigen(moments.covariance - np.diag(noise))[1][:, :limit]
    reduced = sample.pixels @ axes - moments.mean @ axes
    # The paper's TRI-P with p = 2.
    lifted = np.column_stack([reduced, np.ones(len(reduced))])
    found = reduced[successive_projections(lifted, min(limit + 1, len(lifted)))]
    # The axes were chosen for their variance, so they hold more noise than other directions do.
    excess = (1 + np.sqrt(len(noise) / moments.count)) ** 2
    precision = np.linalg.inv(excess * axes.T * noise @ axes)
    for count in range(1, len(found)):
        edges, offset = (found[1:count] - found[0]).T, found[count] - found[0]
        abundances = np.linalg.lstsq(edges, offset, rcond=None)[0]
        error = offset - edges @ abundances
        inflation = 1 + abundances @ abundances + (1 - abundances.sum()) ** 2
        if chdtrc(limit, error @ precision @ error / inflation) > false_alarm_rate:
            return count
    if limit == max_endmembers:
        warn(f"GENE was still finding endmembers at its limit of {limit}. Raise max_endmembers.")
    return limit
