import numpy as np
import pytest
import xarray as xr
from made_up import CENTRES, dip, library, result_of
from scipy.stats import entropy

import xunmix


@pytest.mark.parametrize("metric", ["sad", "sid"])
def test_names_are_one_to_one_and_poor_matches_get_none(metric):
    known = library(clay=dip(2200), iron=dip(900), ice=dip(1500)) * 10_000
    result = result_of([dip(900, 0.45), dip(2200), dip(900), np.exp(-CENTRES / 300)])
    named = result.unmix.identify(known, metric=metric, max_angle=0.1)
    assert list(named.endmember.values) == ["endmember 1", "clay", "iron", "endmember 4"]
    assert list(named.identified.values) == [False, True, True, False]
    assert named.match[0] == "iron"
    assert named.angle[1] < 1e-6 < named.runner_up_angle[1, 0] <= named.runner_up_angle[1, 1]
    assert set(named.runner_up.values[1]) == {"iron", "ice"}
    np.testing.assert_array_equal(named.abundances, result.abundances)
    again = named.unmix.identify(known[:1], max_angle=0.1)
    assert list(again.endmember.values) == ["endmember 1", "clay", "endmember 3", "endmember 4"]


def test_continuum_removal_sees_through_a_slope():
    slope = CENTRES / 2400
    known = library(clay=dip(2000, 0.3), sloping=slope * dip(1200, 0.1))
    result = result_of([slope * dip(2000, 0.2)])
    assert result.unmix.identify(known).endmember.item() == "sloping"
    assert result.unmix.identify(known, continuum_removed=True).endmember.item() == "clay"


def test_a_class_is_named_by_its_nearest_spectrum():
    known = library(a=dip(900), b=dip(1500), c=dip(2200))
    known["material"] = ("endmember", ["soil", "ice", "soil"])
    named = result_of([dip(2200)]).unmix.identify(known)
    assert (named.endmember.item(), named.match.item()) == ("soil", "c")


def test_the_divergence_ranks_otherwise_than_the_angle():
    """The angle hardly sees an error in dark bands, and the divergence does."""
    dark = CENTRES < 800
    spectrum = np.where(dark, 0.02, 0.5)
    known = library(
        dark_error=np.where(dark, 0.002, 0.5), bright_error=np.where(CENTRES > 2000, 0.6, spectrum)
    )
    result = result_of([spectrum])
    assert result.unmix.identify(known).endmember.item() == "dark_error"
    named = result.unmix.identify(known, metric="sid")
    assert named.endmember.item() == "bright_error"
    other = known.values[1]
    assert named.sid.item() == pytest.approx(entropy(spectrum, other) + entropy(other, spectrum))


def test_naming_again_leaves_nothing_stale_and_the_model_whole():
    scene = xunmix.simulate.fields(3, shape=(12, 12))
    result = scene.cube.unmix.abundances(scene.endmembers.values)
    known = scene.endmembers.assign_coords(endmember=["a", "b", "c"])
    named = result.unmix.identify(known, metric="features").unmix.identify(known, runners_up=0)
    assert not {"fit", "runner_up", "runner_up_fit", "rank"} & set(named.variables)
    np.testing.assert_allclose(named.match_spectrum, known)
    xr.testing.assert_allclose(named.unmix.apply(scene.cube).abundances, named.abundances)
    one = result.unmix.identify(known).sel(endmember="b").unmix.identify(known)
    assert one.endmember.item() == "b"
    np.testing.assert_allclose(one.unmix.apply(scene.cube).abundances[0], result.abundances[1])


def test_without_a_library_the_names_are_broad_classes():
    edge = 1 / (1 + np.exp((720 - CENTRES) / 20))
    leaf = 0.04 + 0.45 * edge * np.exp(-np.maximum(CENTRES - 1100, 0) / 700)
    water = 0.002 + 0.06 * np.exp(-(((CENTRES - 520) / 130) ** 2))
    result = result_of([leaf, water, 0.9 * leaf, 0 * leaf])
    named = result.unmix.identify()
    green = "green vegetation"
    assert named.material.values.tolist() == [green, "water", green, "endmember 4"]
    assert named.identified.values.tolist() == [True, True, True, False]
    assert (named.support >= named.runner_up_support).all()
    merged = named.unmix.merge().abundances.sel(endmember=green)
    np.testing.assert_allclose(merged, result.abundances[0] + result.abundances[2])
    with pytest.raises(ValueError, match="Pass a library"):
        result.unmix.identify(metric="features")


@pytest.mark.parametrize("classes", [None, ["fine", "fine", "cold"]])
def test_a_name_that_the_user_gave_outlasts_another_naming(classes):
    known = library(clay=dip(2200), iron=dip(900), ice=dip(1500))
    if classes:
        known["material"] = ("endmember", classes)
    named = result_of([dip(2200), dip(900), dip(1500)]).unmix.identify(known)
    renamed = named.assign_coords(endmember=["my clay", *named.endmember.values[1:]])
    again = renamed.unmix.identify(library(frost=dip(1500)), max_angle=0.01)
    assert again.endmember.values.tolist() == ["my clay", "endmember 2", "frost"]
