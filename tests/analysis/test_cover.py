from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr

import xunmix
from xunmix._analysis.cover import trained
from xunmix._viz.looks import described_labels

GREEN, DRY = "green vegetation", "dry vegetation"
LANDSAT = [482, 561, 655, 865, 1609, 2201]
# Textbook reflectances, none of them from the reference library.
SURFACES = {
    GREEN: [0.025, 0.055, 0.03, 0.40, 0.17, 0.065],
    DRY: [0.08, 0.12, 0.18, 0.32, 0.36, 0.20],
    "soil": [0.10, 0.18, 0.30, 0.38, 0.52, 0.48],
    "built": [0.13, 0.14, 0.15, 0.155, 0.17, 0.165],
    "water": [0.03, 0.045, 0.025, 0.008, 0.003, 0.002],
}
SNOW, CLOUD = [0.90, 0.90, 0.88, 0.80, 0.06, 0.05], [0.72, 0.72, 0.72, 0.73, 0.52, 0.36]
SUNLIGHT = np.array([2020, 1860, 1570, 960, 240, 80]) / np.pi * 0.8
HAZE = np.array([0.07, 0.04, 0.022, 0.008, 0.001, 0])


assert_same = partial(xr.testing.assert_allclose, atol=1e-5)


def table(spectra, wavelengths=LANDSAT):
    coords = {"wavelength": ("band", wavelengths)}
    return xr.DataArray(np.array(spectra, "f4", ndmin=2), coords, ("pixel", "band"))


def as_result(spectra):
    labels = [f"endmember {i + 1}" for i in range(len(spectra))]
    return (
        table(spectra)
        .rename(pixel="endmember")
        .assign_coords(endmember=labels)
        .to_dataset(name="endmembers")
        .assign(abundances=(("endmember", "pixel"), np.eye(len(spectra))))
    )


@pytest.fixture(scope="module")
def cube():
    fractions = np.random.default_rng(0).dirichlet([0.3] * 5, (30, 40))
    values = (fractions @ np.array(list(SURFACES.values()))).astype("f4")
    return xr.DataArray(values, {"wavelength": ("band", LANDSAT)}, ("y", "x", "band"))


@pytest.mark.parametrize("haze", [0, HAZE], ids=["surface", "top of the atmosphere"])
def test_plain_surfaces_get_their_names(haze):
    result = table(np.array(list(SURFACES.values())) * (1 - 2 * haze) + haze).unmix.cover()
    own = np.diag(result.abundances.sel(endmember=list(SURFACES)))
    # Under haze, dry vegetation ties with soil, and a processor's rounding decides between them.
    margin = 0.05 if np.any(haze) else 0
    assert (own >= result.abundances.max("endmember") - margin).all()
    np.testing.assert_allclose(result.abundances.sum("endmember"), 1, atol=1e-6)
    assert result.abundances.min() >= 0 and not result.badly_fitted.any()


def test_mixtures_are_followed_within_their_stated_error():
    green = np.linspace(0, 1, 11)
    pixels = np.outer(green, SURFACES[GREEN]) + np.outer(1 - green, SURFACES["soil"])
    found = table(pixels).unmix.cover().sel(endmember=GREEN)
    assert abs(found.abundances - green).mean() < 0.1
    assert (abs(found.abundances - green) < 2 * found.abundances_std).all()
    assert found.abundances_std.max() < 0.25


def test_a_shadow_keeps_its_cover_and_is_not_water():
    skylight = np.array([0.35, 0.28, 0.22, 0.18, 0.12, 0.1])
    result = table([skylight * SURFACES[name] for name in (GREEN, "soil")]).unmix.cover()
    assert result.abundances.sel(endmember="water").max() < 0.3
    assert result.abundances.sel(endmember=GREEN)[0] > 0.7


def test_a_pixel_gets_the_same_answer_in_any_scene_and_chunks(cube):
    whole = cube.unmix.cover()
    assert_same(cube[5:9, 7:20].unmix.cover().abundances, whole.abundances[:, 5:9, 7:20])
    lazy = cube.chunk(y=7, band=2).unmix.cover()
    assert lazy.abundances.chunks
    assert_same(lazy.compute(), whole)


def test_training_again_gives_the_same_model(cube):
    first = cube.unmix.cover()
    trained._cover.cache_clear()
    with dask.config.set(num_workers=1):
        xr.testing.assert_identical(cube.unmix.cover(), first)


def test_reflectance_on_other_scales(cube):
    expected = cube.unmix.cover()
    counts = (cube * 10_000).round().astype("i2").unmix.cover()
    np.testing.assert_allclose(counts.abundances, expected.abundances, atol=0.02)
    np.testing.assert_allclose(counts.endmembers, expected.endmembers * 10_000, rtol=1e-5)
    for percent in (
        (cube * 100).unmix.cover(reflectance_scale=100),
        (cube * 100).assign_attrs(units="%").unmix.cover(),
    ):
        np.testing.assert_allclose(percent.abundances, expected.abundances, atol=1e-4)
    lake = table(np.array(SURFACES["water"]) * 10_000).unmix.cover()
    assert lake.abundances.sel(endmember="water") > 0.9


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cube: (cube + HAZE) * SUNLIGHT,
        lambda cube: (cube + HAZE) * SUNLIGHT * 40,
        lambda cube: (cube + HAZE) * SUNLIGHT / 1000,
        lambda cube: ((cube + 0.2) / 2.75e-5).astype("u2"),
        lambda cube: (cube * 400 + 20).astype("u1"),
        lambda cube: cube * 1000,
        lambda cube: cube.assign_attrs(units="W m-2 sr-1 um-1"),
    ],
)
def test_radiance_and_counts_are_refused(cube, spoil):
    with pytest.raises(ValueError, match="needs reflectance"):
        spoil(cube).unmix.cover()


def test_sentinels_offset_is_pointed_out(cube):
    with pytest.warns(xunmix.XunmixWarning, match="cube - 1000"):
        (cube * 10_000 + 1000).unmix.cover()


def test_other_bad_input_names_its_remedy(cube):
    with pytest.raises(ValueError, match="assign_coords"):
        cube.drop_vars("wavelength").unmix.cover()
    with pytest.raises(ValueError, match="at least 4 bands"):
        cube[..., :3].unmix.cover()
    with pytest.raises(ValueError, match=r"'grass'.*green vegetation"):
        cube.unmix.cover(["grass", "soil"])
    with pytest.raises(ValueError, match="at least two"):
        cube.unmix.cover("water")
    with pytest.raises(ValueError, match="no valid pixel"):
        (cube * np.nan).unmix.cover()


def test_what_fits_no_class_is_flagged_and_snow_can_be_asked_for():
    pixels = table([SURFACES[GREEN], SNOW, CLOUD, [0.6, 0.02, 0.6, 0.02, 0.6, 0.02]])
    with pytest.warns(xunmix.XunmixWarning, match="75% of the pixels tried fit none"):
        assert pixels.unmix.cover().badly_fitted.values.tolist() == [False, True, True, True]
    result = pixels[:2].unmix.cover(["snow", GREEN, "soil"])
    assert result.endmember.values.tolist() == ["snow", GREEN, "soil"]
    assert result.abundances.idxmax("endmember").values.tolist() == [GREEN, "snow"]
    assert_same(result.unmix.apply(pixels[:2]).abundances, result.abundances)


def test_the_products_own_mask_leaves_out_clouds_but_not_snow_that_is_asked_for(cube):
    cloud, snow = (cube.y < 3) & (cube.x >= 0), (cube.y == 29) & (cube.x >= 0)
    product = cube.assign_coords(cloud=cloud, snow=snow, clear=~cloud & ~snow)

    def mapped(result):
        return result.abundances[0].notnull().values

    np.testing.assert_array_equal(mapped(product.unmix.cover()), product.clear)
    np.testing.assert_array_equal(mapped(cube.unmix.cover().unmix.apply(product)), product.clear)
    west = (cube.y >= 0) & (cube.x < 20)
    np.testing.assert_array_equal(mapped(product.unmix.cover(mask=west)), product.clear & west)
    assert mapped(product.unmix.cover(mask_clouds=False)).all()
    with pytest.raises(ValueError, match="mask_clouds=False"):
        product.unmix.cover(mask="cloud")
    np.testing.assert_array_equal(mapped(product.unmix.cover(["snow", GREEN, "soil"])), ~cloud)


def test_four_bands_say_what_they_cannot_tell_apart(cube):
    with pytest.warns(xunmix.XunmixWarning, match="cannot tell dry vegetation from soil"):
        result = cube.unmix.cover().unmix.apply(table(SURFACES[GREEN][:4], LANDSAT[:4]))
    assert result.abundances.sel(endmember=GREEN) > 0.8


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_a_saved_model_maps_without_training(cube, tmp_path, monkeypatch, suffix):
    result = cube.unmix.cover()
    result.unmix.save(tmp_path / f"cover{suffix}")
    monkeypatch.setattr(trained, "_cover", None)
    # In another order, and with a band that the model does not use.
    other = xr.concat([cube, cube[..., :1].assign_coords(wavelength=("band", [443]))], "band")
    with xunmix.open_result(tmp_path / f"cover{suffix}") as saved:
        again = saved.unmix.apply(other[:10, :, ::-1])
        np.testing.assert_allclose(again.abundances, result.abundances[:, :10], atol=1e-4)
        with pytest.raises(ValueError, match="reflectance of 1 is 1,"):
            saved.unmix.apply(cube * 10_000)


def test_a_time_series_with_gaps(cube):
    series = xr.concat([cube, cube.where(cube.y > 20)], "time")
    result = series.unmix.cover()
    assert result.abundances.isel(time=1, y=slice(21)).isnull().all()
    assert_same(*(result.abundances.isel(time=i, y=slice(21, None)) for i in (0, 1)))


def looks_like(result):
    named = result.unmix.identify()
    return np.where(named.identified, named.match, None).tolist()


def test_endmembers_are_described_by_their_broad_class():
    result = as_result([*SURFACES.values(), SNOW, CLOUD])
    assert looks_like(result) == [*SURFACES, "snow", "cloud"]
    assert looks_like(result * 10_000) == looks_like(result)
    renamed = result.isel(endmember=[0, 4]).assign_coords(endmember=["oak", "endmember 2"])
    assert described_labels(renamed) == ["oak", "endmember 2 (water)"]


def test_in_radiance_only_plants_and_water_are_named():
    result = as_result((np.array([*SURFACES.values(), CLOUD]) + HAZE) * SUNLIGHT)
    with pytest.warns(xunmix.XunmixWarning, match="not reflectance"):
        assert looks_like(result) == [GREEN, None, None, None, "water", None]


def test_describing_never_fails():
    result = as_result(list(SURFACES.values()))
    for spoilt in (
        result.drop_vars("wavelength"),
        result.isel(band=[0, 1]),
        result * np.nan,
        result * 0,
    ):
        assert described_labels(spoilt) == result.endmember.values.tolist()


def test_jaspers_four_materials_are_named(data):
    tree, water, dirt, road = looks_like(xunmix.datasets.jasper())
    assert (tree, water, road) == (GREEN, "water", "built") and dirt in ("soil", DRY)


def test_real_clouds_are_flagged_and_their_shadows_are_not_water(data):
    (path,) = (data / "scenes/landsat8_clouds").glob("*_MTL.txt")
    cube = xunmix.open_cube(path).load()
    with pytest.warns(xunmix.XunmixWarning, match="fit none"):
        result = cube.unmix.cover(mask_clouds=False)
    assert result.badly_fitted.where(cube.cloud).mean() > 0.4
    assert result.badly_fitted.where(cube.clear).mean() < 0.01
    assert result.abundances.sel(endmember="water").where(cube.cloud_shadow).mean() < 0.03


def test_the_order_of_the_bands_does_not_change_the_model(cube):
    order = {"band": [3, 5, 0, 2, 1, 4]}
    assert_same(cube.isel(order).unmix.cover().abundances, cube.unmix.cover().abundances)
    result = as_result(list(SURFACES.values()))
    assert_same(result.isel(order).unmix.identify().support, result.unmix.identify().support)
