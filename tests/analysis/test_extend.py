"""known=result keeps the earlier model, and adds only what is new."""

import numpy as np
import pytest
import xarray as xr

from xunmix import datasets, simulate

LINEAR = simulate.fields(3, shape=(50, 50), snr=35)


@pytest.fixture(scope="module", params=["default", "vca", "library", "real"])
def earlier(request):
    if request.param == "real":
        request.getfixturevalue("data")
        cube = datasets.jasper().cube[:, :60, :60]
        return cube, cube.unmix()
    cube = LINEAR.cube
    calls = {
        "default": cube.unmix,
        "vca": lambda: cube.unmix.nfindr(3),
        "library": lambda: cube.unmix.abundances(LINEAR.endmembers),
    }
    return cube, calls[request.param]()


def with_patch(cube, side):
    spectrum, changed = 0.4 + 0.25 * np.sin(np.arange(len(cube)) / 9), cube.copy()
    noise = np.random.default_rng(0).normal(1, 0.005, (len(cube), side, side))
    changed[:, 5 : 5 + side, 8 : 8 + side] = spectrum[:, None, None] * noise
    return changed


def test_with_nothing_new_the_maps_are_those_of_apply(earlier):
    cube, result = earlier
    crop = cube[:, 10:35, 20:45]
    again = crop.unmix(known=result)
    xr.testing.assert_equal(again.abundances, result.unmix.apply(crop).abundances)
    xr.testing.assert_allclose(again.unmix.area(1), result.unmix.apply(crop).unmix.area(1))
    assert {"endmembers_in_scene", "rare", "evidence", "variants", "share_noise"} <= set(again)
    assert again.attrs["method"] == "auto" and {"solver", "fitted_pixels"} <= set(again.attrs)


@pytest.mark.parametrize("side", [4, 18])
def test_a_new_material_is_added_and_the_rest_keeps_its_maps(earlier, side):
    cube, result = earlier
    extended = with_patch(cube, side).unmix(known=result)
    n = result.sizes["endmember"]
    assert extended.endmember.values.tolist() == [*result.endmember.values, f"endmember {n + 1}"]
    assert float(extended.abundances[n].sum()) == pytest.approx(side**2, rel=0.1)
    assert abs(extended.abundances[:n, 30:] - result.abundances[:, 30:]).mean() < 0.005
    again = extended.unmix.apply(with_patch(cube, side))
    np.testing.assert_allclose(again.abundances, extended.abundances, atol=1e-5)


def test_a_merged_result_keeps_its_groups_beside_a_new_material(earlier):
    cube, result = earlier
    merged = result.unmix.merge({"both": result.endmember.values[[0, 2]]})
    extended = with_patch(cube, 10).unmix(known=merged)
    assert extended.endmember.values.tolist()[:-1] == merged.endmember.values.tolist()
    assert abs(extended.abundances[0, 30:] - merged.abundances[0, 30:]).mean() < 0.005


def test_merged_classes_of_a_library_find_nothing_new_in_their_own_scene():
    scene = simulate.fields(4, shape=(24, 30), snr=25, rng=1)
    library = scene.endmembers.assign_coords(material=("endmember", list("abcd")))
    merged = scene.cube.unmix.abundances(library).unmix.merge({"both": ["a", "b"]})
    xr.testing.assert_allclose(scene.cube.unmix(known=merged).abundances, merged.abundances)


def test_a_selection_is_only_a_library(earlier):
    cube, result = earlier
    again = cube.unmix(known=result.isel(endmember=[1]))
    assert again.sizes["endmember"] >= 3
    assert abs(again.abundances[0] - result.abundances[1]).mean() < 0.03


def test_a_given_count_overrules_the_evidence():
    result = LINEAR.cube.unmix()
    assert LINEAR.cube.unmix(4, known=result).sizes["endmember"] == 4
    assert with_patch(LINEAR.cube, 10).unmix(3, known=result).sizes["endmember"] == 3


@pytest.mark.filterwarnings("ignore:The library does not cover")
def test_a_rare_material_is_mapped_on_other_bands_and_in_a_table(data):
    cube = with_patch(datasets.jasper().cube[:, :60, :60], 4)
    result = cube.unmix()
    assert result.rare[-1]
    coarser = cube.drop_vars("band").coarsen(band=3).mean()
    for other in (cube[::2], coarser, cube.stack(pixel=("y", "x"))):
        applied = result.unmix.apply(other)
        assert float(applied.abundances[-1].sum()) == pytest.approx(16, rel=0.05)
        means = [
            each.abundances.values.reshape(len(each.endmember), -1).mean(1)
            for each in (applied, result)
        ]
        np.testing.assert_allclose(*means, atol=0.02)
    with pytest.raises(ValueError, match="too few"):
        result.unmix.apply(cube[[10, 20]])
