"""One model gives the same ground the same abundances, whatever is done with its result."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xunmix
from xunmix import simulate

SCENE = simulate.fields(4, shape=(24, 24), feature_size=3).isel(band=slice(None, None, 3))
CUBE, LIBRARY = SCENE.cube, SCENE.endmembers
CLASSES = LIBRARY.assign_coords(material=("endmember", ["a", "b", "a", "c"]))
PER_PIXEL = {
    "abundances": lambda: CUBE.unmix.abundances(LIBRARY),
    "classes": lambda: CUBE.unmix.abundances(CLASSES, solver="scaled", uncertainty=True),
    "hapke": lambda: CUBE.unmix.abundances(LIBRARY, mixing="hapke", density=[1, 2, 3, 4]),
    "sunsal": lambda: CUBE.unmix.sunsal(CLASSES, sparsity=0.01),
    "vca": lambda: CUBE.unmix.vca(4),
    "l12nmf": lambda: CUBE.unmix.l12nmf(4),
    "pcommend": lambda: CUBE.unmix.pcommend(4, n_sets=2),
    "default": lambda: CUBE.unmix(),
    "default with a solver": lambda: CUBE.unmix(4, solver="nnls"),
}
WITH_NEIGHBOURS = {
    "smoothness": lambda: CUBE.unmix.abundances(LIBRARY, smoothness="auto"),
    "elmm": lambda: CUBE.unmix.elmm(LIBRARY),
    "sgsnmf": lambda: CUBE.unmix.sgsnmf(4),
}


def assert_same_maps(found, expected):
    assert found.endmember.values.tolist() == np.ravel(expected.endmember).tolist()
    np.testing.assert_allclose(found.abundances.squeeze(), expected.abundances, atol=1e-5)


@pytest.mark.parametrize("method", PER_PIXEL | WITH_NEIGHBOURS)
def test_the_fitted_cube_gets_its_own_maps_again(method):
    result = (PER_PIXEL | WITH_NEIGHBOURS)[method]()
    again = result.unmix.apply(CUBE.chunk(x=7))
    assert again.abundances.chunks
    assert_same_maps(again, result)
    np.testing.assert_allclose(again.unmix.reconstruct(), result.unmix.reconstruct(), atol=1e-5)


@pytest.mark.parametrize("method", PER_PIXEL)
def test_a_crop_a_table_and_a_series_get_the_same_maps(method):
    result, part = PER_PIXEL[method](), {"y": slice(3, 9), "x": slice(5, 20)}
    assert_same_maps(result.unmix.apply(CUBE[part]), result[part])
    table = result.unmix.apply(CUBE.isel(y=0).rename(x="sample"))
    assert_same_maps(table, result.isel(y=0))
    series = result.unmix.apply(
        xr.concat([CUBE[:, ::-1].drop_vars("y", errors="ignore")] * 2, "time")
    )
    assert_same_maps(series.isel(time=1), result.isel(y=slice(None, None, -1)))


EDITS = {
    "renamed": lambda r: r.assign_coords(endmember=[f"m{i}" for i in range(r.sizes["endmember"])]),
    "identified": lambda r: r.unmix.identify(LIBRARY),
    "reordered": lambda r: r.isel(endmember=[2, 0]),
    "one": lambda r: r.isel(endmember=1),
    "merged": lambda r: r.unmix.merge({"both": r.endmember.values[[0, 2]]}),
    "selected, then merged": lambda r: (
        r.isel(endmember=[2, 1]).unmix.merge({"both": r.endmember.values[1:3]}).isel(endmember=0)
    ),
    "fewer bands": lambda r: r.isel(band=slice(10)),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("method", ["classes", "default"])
def test_editing_and_applying_can_be_done_in_either_order(method, edit):
    edited = EDITS[edit](PER_PIXEL[method]())
    again = edited.unmix.apply(CUBE)
    assert_same_maps(again, edited)
    if edit != "fewer bands":
        np.testing.assert_allclose(again.unmix.reconstruct(), edited.unmix.reconstruct(), atol=1e-5)


@pytest.mark.parametrize("name", ["r.nc", "r.zarr", "r.tif", "r.img"])
def test_a_saved_result_applies(name, tmp_path):
    result = EDITS["merged"](CUBE.unmix())
    result.unmix.save(tmp_path / name)
    assert_same_maps(xunmix.open_result(tmp_path / name).unmix.apply(CUBE), result)


@pytest.mark.parametrize("method", ["abundances", "vca", "l12nmf", "default"])
def test_a_model_is_resampled_to_other_bands(method):
    result = PER_PIXEL[method]()
    other = result.unmix.apply(CUBE[5::2])
    assert other.endmembers.shape == (4, len(CUBE[5::2]))
    assert abs(other.abundances - result.abundances).mean() < 0.02
    with pytest.raises(ValueError, match="wavelength"):
        result.unmix.apply(CUBE[5::2].drop_vars(["band", "wavelength"]))


@pytest.mark.parametrize("method", ["abundances", "vca", "default"])
def test_a_cube_in_other_units_is_refused(method):
    with pytest.raises(ValueError, match="10000"):
        PER_PIXEL[method]().unmix.apply(CUBE * 10_000)


@pytest.mark.parametrize("method", ["abundances", "vca", "default"])
def test_a_new_material_is_reported(method):
    result, changed = PER_PIXEL[method](), CUBE.copy()
    changed[:, 4:9, 10:15] = 0.4 + 0.3 * np.sin(np.arange(len(CUBE)) / 3)[:, None, None]
    with pytest.warns(xunmix.XunmixWarning, match="25 pixels badly.*y=6, x=12"):
        applied = result.unmix.apply(changed)
    assert applied.badly_fitted[4:9, 10:15].all()
    lazy = result.unmix.apply(changed.chunk())
    with pytest.warns(xunmix.XunmixWarning, match="badly"):
        assert lazy.badly_fitted.sum() == 25


def test_results_of_one_model_join_along_time():
    result = CUBE.unmix()
    days = [result.unmix.apply(cube) for cube in (CUBE, 0.999 * CUBE)]
    joined = xr.concat(days, "time", data_vars="all", coords="different", compat="equals")
    np.testing.assert_allclose(joined.unmix.area(1).isel(time=0), result.unmix.area(1), rtol=1e-5)
    assert_same_maps(joined.unmix.apply(CUBE), result)


@pytest.mark.filterwarnings("ignore:This result holds no model")
@pytest.mark.parametrize("name", ["result.nc", "blind.nc"])
def test_a_result_of_the_first_release_applies(name):
    result = xunmix.open_result(Path(__file__).parents[2] / "promises/format_1" / name).load()
    again = result.unmix.apply(result.unmix.reconstruct().compute())
    np.testing.assert_allclose(again.abundances, result.abundances, atol=1e-3)


@pytest.mark.parametrize("method", ["classes", "hapke", "sunsal", "vca"])
def test_without_a_model_the_spectra_and_the_solver_serve(method):
    result = PER_PIXEL[method]()
    bare = result.copy()
    del bare.attrs["xunmix_model"]
    assert_same_maps(bare.unmix.apply(CUBE), result)


def test_two_bands_with_nearly_one_centre_keep_their_own_values():
    """AVIRIS's spectrometers overlap."""
    centres = CUBE.wavelength.values.copy()
    centres[20] = centres[17] + 0.02
    cube = CUBE.assign_coords(wavelength=("band", centres))
    result = cube.unmix()
    assert_same_maps(result.unmix.apply(cube), result)


def test_a_model_adds_no_dimension_and_survives_a_choice_of_variables():
    result = PER_PIXEL["abundances"]()
    assert len(result.transpose("y", "x", "endmember", "band").dims) == 4
    default = CUBE.unmix()
    assert_same_maps(default[["abundances", "endmembers"]].unmix.apply(CUBE), default)


def test_edited_endmembers_are_applied_in_place_of_the_model():
    result = PER_PIXEL["abundances"]()
    edited = result.assign(endmembers=result.endmembers * 1.01)
    assert_same_maps(edited.unmix.apply(CUBE), CUBE.unmix.abundances(LIBRARY * 1.01))


def test_neither_the_fitted_scene_nor_a_part_of_it_is_said_to_fit_badly(data):
    cube = xunmix.datasets.salinas_a().cube
    result = cube.unmix()
    for part in (cube, cube.chunk(y=20, x=20), cube[:, :30, :30]):
        assert result.unmix.apply(part).badly_fitted.mean() < 0.05


def test_bands_that_have_become_faulty_are_named_and_make_no_new_material():
    result, spoilt = CUBE.unmix(), CUBE.copy()
    spoilt[30:32] += np.random.default_rng(0).normal(0, 0.5, (2, 24, 24))
    with pytest.warns(xunmix.XunmixWarning, match=r"look faulty.*\[30, 31\]"):
        assert spoilt.unmix(known=result).sizes["endmember"] == 4
    spoilt[30:32] = np.nan
    with pytest.warns(xunmix.XunmixWarning, match="left out"):
        assert abs(result.unmix.apply(spoilt).abundances - result.abundances).mean() < 0.005


@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
@pytest.mark.parametrize(
    "edit",
    [
        lambda r: r.isel(band=slice(None, None, -1)),
        lambda r: r.isel(band=slice(40)),
        lambda r: r.assign_coords(x=range(24)).pipe(lambda r: r.where(r.x >= 0)),
    ],
    ids=["sorted", "fewer bands", "where"],
)
def test_faulty_bands_stay_left_out_after_a_selection(edit):
    spoilt = CUBE.copy()
    spoilt[10:12] += np.random.default_rng(0).normal(0, 0.5, (2, 24, 24))
    result = spoilt.unmix.mesma(CLASSES)
    assert np.flatnonzero(result.faulty_band).tolist() == [10, 11]
    assert_same_maps(edit(result).unmix.apply(spoilt), result)
