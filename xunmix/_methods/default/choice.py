"""What the pipeline settled on, and why."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Choice:
    endmembers: np.ndarray
    model: str
    """"linear" or "varying"."""
    spectra: str
    """How the endmembers were found: "pure pixels", "minimum volume" or "near-pure means"."""
    solver: str
    misfits: np.ndarray
    """For each count from 1, the RMS residual as a share of the RMS pixel."""
    evidence: np.ndarray
    """For each count from 1, the case for its last material. 1 is the threshold."""
    n_targets: int = 0
