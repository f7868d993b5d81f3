"""Every threshold that decides the count. benchmarks/default.py shows how far each can move."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    noise_gap: float = 1.4
    """In a linear scene the signal ends in a step: its last eigenvalue is this many times the
    next. A real scene's eigenvalues trail off into the noise."""
    own_variation: float = 0.1
    """One material varies by about this angle, so no scene's variation is taken to be less."""
    explained: float = 0.03
    """A material explains this share of the scene's variation, where a variant explains less..."""
    least_cut: float = 0.1
    """...and the misfit is this much higher without it, which fitting noise does not achieve."""
    decisive_cut: float = 0.5
    """If the misfit is this much higher without it, it is a material whatever it explains."""
    rarity: float = 3.0
    """A small target is this many times as far out as the edge of the scene's bulk..."""
    prominence: float = 2.0
    """...and the materials miss it by this many times their usual misfit."""
    decisive_prominence: float = 8.0
    """Missed by this many times, it is a target even if it is not rare."""
    least_angle: float = 0.05
    """Spectra that are closer than this, in radians, are one material."""
