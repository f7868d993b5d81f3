"""Every method as a plain, typed function.

``xunmix.methods.vca(cube, 3)`` is the same call as ``cube.unmix.vca(3)``, and
``xunmix.methods.auto(cube)`` is ``cube.unmix()``. A type checker cannot see any xarray accessor,
so use these functions where you want your options checked. Each one loads its algorithm when it is
first called.
"""

from xunmix.methods._assessment import area, score, validate
from xunmix.methods._classes import calibrate, cover
from xunmix.methods._default import auto, count
from xunmix.methods._detection import absorption, anomalies, detect
from xunmix.methods._display import explore, explore_result, figure, one_to_one, plot
from xunmix.methods._inspection import describe, locate_plots, locate_zones
from xunmix.methods._largest_simplex import advmm, avmax, nfindr, sdvmm, sga, svmax
from xunmix.methods._library import abundances, elmm, mesma, regression, sunsal
from xunmix.methods._mixed_pixels import bayesian, l12nmf, mvcnmf, mvsa, pcommend, sgsnmf, spice
from xunmix.methods._outliers import daen, saed, sed, snsa, swss
from xunmix.methods._pure_pixels import archetypes, atgp, divergent_subset, ppi, vca
from xunmix.methods._results import apply, identify, merge, reconstruct, save
from xunmix.methods._summaries import mnf, spectra, superpixels

__all__ = [
    "BLIND_METHODS",
    "METHOD_GROUPS",
    "absorption",
    "abundances",
    "advmm",
    "anomalies",
    "apply",
    "archetypes",
    "area",
    "atgp",
    "auto",
    "avmax",
    "bayesian",
    "calibrate",
    "count",
    "cover",
    "daen",
    "describe",
    "detect",
    "divergent_subset",
    "elmm",
    "explore",
    "explore_result",
    "figure",
    "identify",
    "l12nmf",
    "locate_plots",
    "locate_zones",
    "merge",
    "mesma",
    "mnf",
    "mvcnmf",
    "mvsa",
    "nfindr",
    "one_to_one",
    "pcommend",
    "plot",
    "ppi",
    "reconstruct",
    "regression",
    "saed",
    "save",
    "score",
    "sdvmm",
    "sed",
    "sga",
    "sgsnmf",
    "snsa",
    "spectra",
    "spice",
    "sunsal",
    "superpixels",
    "svmax",
    "swss",
    "validate",
    "vca",
]

METHOD_GROUPS = {
    "No spectra: start here": ("auto", "cover"),
    "Field plots": ("calibrate",),
    "A library of spectra": ("abundances", "mesma", "regression", "elmm", "sunsal"),
    "Pure pixels exist": (
        *("vca", "nfindr", "atgp", "sga", "ppi", "avmax", "svmax", "sdvmm", "advmm"),
        *("divergent_subset", "archetypes"),
    ),
    "Every pixel is mixed": ("mvsa", "mvcnmf", "l12nmf", "sgsnmf", "spice", "pcommend", "bayesian"),
    "Outliers or anomalies": ("saed", "sed", "swss", "daen", "snsa"),
}
"""The name of every method that unmixes, under the situation that calls for it."""

BLIND_METHODS = (
    "auto",
    *METHOD_GROUPS["Pure pixels exist"],
    *METHOD_GROUPS["Every pixel is mixed"],
    *METHOD_GROUPS["Outliers or anomalies"],
)
"""The names of the methods that find endmembers in the scene."""
