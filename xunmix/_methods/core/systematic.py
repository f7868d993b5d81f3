"""The error of a total that comes from the spectra and the count, and so does not average out."""

import numpy as np

# The true error over the disagreement between plausible fits, as measured on real scenes.
_INFLATION = 1.9
_LEAST_SPREAD = 0.02


def systematic_errors(cover: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The standard error of each mean abundance p, over √(p(1 − p)).

    `deviations` (material, alternative) are the changes of `cover` under other plausible fits.
    A few fits may agree on one material by chance, so its variance is averaged with the scene's.
    """
    spread = np.sqrt(np.clip(cover * (1 - cover), _LEAST_SPREAD**2, None))
    variances = np.mean(deviations**2, axis=1) / spread**2
    uncertain = variances > 0
    pooled = variances[uncertain].mean() if uncertain.any() else 0
    return _INFLATION * np.sqrt((variances + pooled) / 2) * uncertain
