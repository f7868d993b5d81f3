"""The numbers that the default's judgements rest on. They are not options.

Those for real scenes were chosen by the scores of 22 scenes. `benchmarks/ablation.py` measures what
each step contributes. Budgets, such as sample sizes, stand beside the code that spends them.
"""

LEAST_ANGLE = 0.05
"""Radians by which one material varies. Closer spectra are not distinct for their shape alone."""
ALIKE = 0.7
"""The cosine, or the fraction, at which two things agree more than they differ."""
ODD = 6.0
"""Robust standard deviations that make a pixel an outlier."""
POPULATION = 500
"""With fewer pixels, they are samples: the purest are returned, and no targets are sought."""

# The measure of misfit

SIMILAR_PAIRS = 0.55
"""The fraction of neighbouring pairs that are taken to lie within one material."""
FLOOR = 0.015
"""Added to each variance, over the largest: neighbours show only part of a material's variation."""
DARK = 0.12
"""Below this fraction of the mean energy, a pixel's error is noise, and no longer relative."""
BRIGHTNESS = 0.15
"""The penalty on a change of brightness, against one of shape."""
LOCALITY = 0.1
"""The penalty on mixing spectra that are far from the pixel, while the spectra are chosen."""
FINAL_LOCALITY = 0.02
"""The same while mapping. It moves abundances by about 0.01 on average, and a few by 0.1."""
TEMPER = 0.8
"""The power of a pixel's cost. It is below 1, as real residuals have long tails."""

# Typical spectra

PURITY = 0.85
"""The fraction of the signal that makes a pixel near-pure."""
HAZE = 0.7
"""The fraction of the darkest values that is taken for path radiance in judging that."""
SCATTER = 3.0
"""Times a material's own scatter, beyond which a pixel is something else."""

# The count

EXPLAINED = 0.01
"""The least fraction of the scene's variation that a widespread material explains."""
CROWD, CROWDING = 5.0, 1.7
"""Past this count, that limit rises as this power of it: one more spectrum always gains a bit."""
CORNER = 0.5
"""A mixture's distance from the others' mixtures is below this part of that from the nearest."""
STANDOFF, EXACT = 0.5, 10.0
"""A variant's distance from those mixtures is below this part of the scene's spread, and below
so many times the pixels' scatter about the spectra."""
UNEXPLAINED = 0.08
"""While this much of the coherent variation is left, mixtures and variants count in full."""
COHERENCE = 0.6
"""The correlation between neighbours that tells a material from noise."""

# Rare materials

ANOMALIES = 0.02
"""The fraction of the pixels that are local anomalies, and so lie beyond the background's edge."""
RARE = 0.05
"""The largest fraction of the pixels that a rare material is in."""
UNUSUAL = 4.0
"""A known spectrum is sought as rare if it lies so many times as far out as that edge."""
FOREIGN = 5.0
"""So many times as far out, an object that fills its pixels is a material at any contrast."""
SURE, LIKELY = 5.0, 2.5
"""Standard deviations of a sure and of a likely score. Very large scenes need more to be sure."""
THIN = 0.04
"""Below this abundance, a score must be up to twice as sure: backgrounds mimic any trace."""

# Known spectra

MISMATCH, GAIN = 0.1, 2.0
"""By so many radians, and this factor in brightness, a field spectrum may be off."""
SAME_FEATURES = 0.85
"""The correlation at which two spectra have the same absorptions and edges."""
DILUTED = 0.2
"""An endmember is a dilution of a known spectrum that cuts its residual to this fraction."""

# Intervals

CALIBRATED, UNCALIBRATED = 0.025, 0.07
"""The relative error of abundances where pure pixels fix a spectrum's level, and where none do."""
