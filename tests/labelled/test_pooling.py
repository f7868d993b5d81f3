"""Learning from several scenes that share no grid."""

import numpy as np
import pytest
import shapely
import xarray as xr

import xunmix

LIBRARY = xunmix.simulate.spectra(3)


def test_a_pool_holds_each_usable_pixel_once():
    small, large = (xunmix.simulate.fields(LIBRARY, shape=s).cube for s in ((4, 9), (12, 7)))
    small = small.assign_coords(
        clear=small[0].drop_vars(["band", "wavelength"], errors="ignore") > 9
    )
    series = xr.concat([large, 2 * large], "time").assign_coords(clear=large.x + large.y > 3)
    pooled = xunmix.pool([small, series.chunk().transpose(..., "band")], mask="clear")
    assert pooled.sizes["scene"] == 3 and "mask='clear'" in pooled.history
    used = series.isel(band=5).where(series.clear).values
    found = pooled[5].values
    np.testing.assert_allclose(np.sort(found[found > -1]), np.sort(used[used > -1]))


def test_one_fit_finds_the_materials_of_every_scene():
    first = xunmix.simulate.fields(LIBRARY[:2], shape=(30, 30), rng=1)
    second = xunmix.simulate.fields(LIBRARY[1:], shape=(20, 40), rng=2)
    model = xunmix.pool([first.cube, second.cube]).unmix(3)
    for scene in (first, second):
        assert model.unmix.apply(scene.cube).unmix.score(scene).rmse < 0.03


def test_a_region_s_spectrum_is_the_mean_over_the_scenes_that_it_lies_in():
    cube = xunmix.simulate.fields(LIBRARY, shape=(12, 12)).cube.assign_coords(
        x=range(12), y=range(12)
    )
    region = {"strip": shapely.box(1.5, 0.5, 3.5, 7.5)}
    found = xunmix.methods.spectra([cube[:, :2], cube[:, 2:9], cube[:, 9:]], region)
    np.testing.assert_allclose(found[0], cube[:, 1:8, 2:4].mean(("y", "x")), rtol=1e-5)
    assert found.pixels.item() == 14


@pytest.mark.parametrize("given", [[], "scene.tif", LIBRARY, LIBRARY.values])
def test_what_is_no_list_of_cubes_is_refused(given):
    with pytest.raises(ValueError, match="list of one or more cubes"):
        xunmix.pool(given)
