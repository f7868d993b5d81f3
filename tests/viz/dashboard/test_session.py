"""The dashboard's state and actions, and the plots, without a browser."""

import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import xunmix
from xunmix._methods.core.spectra import angles
from xunmix._viz import cover, style
from xunmix._viz.canvas import Canvas
from xunmix._viz.dashboard.scenery import MAP_PIXELS, Look
from xunmix._viz.dashboard.session import Session

SCENE = xunmix.simulate.fields(3, shape=(20, 30))


def assert_code_reproduces(session, **given):
    namespace = {"cube": session.cube, **given}
    exec(session.code, namespace)
    xr.testing.assert_allclose(namespace["result"].abundances, session.current.result.abundances)


def test_edits_can_be_replayed(tmp_path):
    cube = SCENE.cube.pad(x=2, constant_values=-1).assign_attrs(_FillValue=-1)
    xunmix.save_library(SCENE.endmembers, tmp_path / "library.csv")
    session = Session(cube)
    session.run("vca", n_endmembers=3, rng=2, solver="scaled")
    session.open_library(str(tmp_path / "library.csv"))
    session.adopt_names()
    session.add((slice(0, 2), slice(0, 4)), {})
    session.remove("material 1")
    session.rename("material 2", "it's \\ mine")

    run = session.current
    assert set(run.names) == {"it's \\ mine", "material 3", "box 0, 0"}
    assert len(set(run.colours)) == 3
    np.testing.assert_allclose(run.spectra[-1], SCENE.cube[:, :2, :2].mean(["y", "x"]), rtol=1e-6)
    assert run.result.attrs["solver"] == "scaled"
    assert_code_reproduces(session)


def test_undo_goes_back_one_step_and_redo_returns():
    session = Session(SCENE.cube)
    session.run("vca", n_endmembers=2)
    session.run("vca", n_endmembers=3)
    session.rename("endmember 2", "clay")
    session.history.undo()
    assert session.current.names == ["endmember 1", "endmember 2", "endmember 3"]
    session.history.redo()
    assert session.current.names[1] == "clay"
    session.history.undo()
    session.history.undo()
    session.rename("endmember 1", "sand")
    assert (session.current.names, session.history.can_redo) == (["sand", "endmember 2"], False)


def test_a_merged_material_is_renamed_and_split_into_its_parts():
    session = Session(SCENE.cube, SCENE.cube.unmix.abundances(SCENE.endmembers))
    given = session.current.result
    session.merge(["material 1", "material 2"])
    session.rename("material 1", "both")
    merged = session.current.result.abundances.sel(endmember="both")
    np.testing.assert_allclose(merged, given.abundances[:2].sum("endmember"), atol=1e-6)
    session.split("both", {})
    assert session.current.names == ["both a", "both b", "material 3"]
    assert angles(session.current.spectra, SCENE.endmembers.values).min(axis=0).max() < 0.05
    assert_code_reproduces(session, result=given)


def test_picked_endmembers_use_the_chosen_solver():
    session = Session(SCENE.cube)
    session.add((slice(3, 4), slice(4, 5)), {}, "ucls")
    spectrum = SCENE.cube.values[:, 3, 4]
    least_squares = np.tensordot(spectrum, SCENE.cube.values, 1) / (spectrum @ spectrum)
    np.testing.assert_allclose(session.current.result.abundances[0], least_squares, rtol=1e-4)


def test_endmembers_can_be_picked_from_nothing():
    session = Session(SCENE.cube.chunk(y=7))
    for row in (3, 15):
        session.add((slice(row, row + 1), slice(4, 5)), {})
    pixel = session.scenery.pixel(session.current, 15, 4, {})
    np.testing.assert_allclose(pixel.abundances, [0, 1], atol=1e-6)
    np.testing.assert_allclose(pixel.fit, SCENE.cube[:, 15, 4], atol=1e-6)
    assert_code_reproduces(session)


def test_a_failure_keeps_the_last_result():
    result = SCENE.cube.unmix()
    explorer = result.unmix.explore(SCENE.cube)
    session = explorer._session
    for action in (
        lambda: session.run("vca", n_endmembers=999),
        lambda: session.rename("endmember 1", "endmember 2"),
        lambda: session.open_library("no such file.csv"),
        session.adopt_names,
        session.history.undo,
    ):
        with pytest.raises((ValueError, OSError)):
            action()
        assert explorer.result is result
    with pytest.raises(ValueError, match="cube that it was made from"):
        result.unmix.explore(SCENE.cube[:, :5])


def test_a_large_scene_is_thinned_to_a_screen_and_sharpens_on_zoom():
    cube = xr.DataArray(np.random.default_rng(0).random((3, 2000, 900)), dims=("band", "y", "x"))
    scenery = Session(cube).scenery
    assert max(scenery.composite(Look((0, 1, 2)), scenery.overview, {}).shape) <= MAP_PIXELS
    window = scenery.canvas.thinned((slice(100, 150), slice(10, 90)))
    assert scenery.composite(Look((0, 1, 2)), window, {}).shape == (4, 50, 80)


@pytest.mark.parametrize(
    ("y", "first_row_on_top"),
    [
        (None, True),
        (np.arange(20), True),
        (5e6 - 30 * np.arange(20), True),
        (40 + np.arange(20) / 10, False),
    ],
)
def test_north_is_up_and_clicks_find_their_pixel(y, first_row_on_top):
    cube = SCENE.cube if y is None else SCENE.cube.assign_coords(y=y, x=np.arange(30) / 10)
    canvas = Canvas.of(cube)
    bottom, top = canvas.y_range
    assert canvas.rows.index(top + (bottom - top) / 100) == (0 if first_row_on_top else 19)


def test_lines_break_at_dropped_bands():
    positions = np.r_[np.arange(400, 1300, 10), np.arange(1500, 1800, 10)][::-1]
    x, y = style.with_gaps(positions, np.ones(len(positions)))
    assert (np.diff(x) > 0).all()
    assert x[np.isnan(y)].tolist() == [1395]


def test_plot_shows_each_map_where_it_lies():
    cube = SCENE.cube.assign_coords(y=5e6 - 30 * np.arange(20), x=4e5 + 30 * np.arange(30))
    result = cube.unmix().assign_coords(endmember=["{a}", "$$b$$", "<c>"])
    layout = result.unmix.plot()
    hv.render(layout)
    images = layout.traverse(specs=hv.Image)
    assert len(images) == 4
    assert images[1][4e5 + 60, 5e6 - 90] == result.abundances[1, 3, 2]
    assert layout.traverse(specs=hv.Scatter)[0].data.iloc[2, 1] == result.evidence[2]


def test_plot_takes_time_series_and_tables():
    series = xr.concat([SCENE.cube, SCENE.cube], "time").unmix.abundances(SCENE.endmembers)
    assert len(series.unmix.plot().traverse(specs=hv.HoloMap)[0]) == 2
    table = SCENE.cube.isel(y=0).unmix.abundances(SCENE.endmembers).unmix.plot()
    np.testing.assert_allclose(
        table.traverse(specs=hv.Curve)[0]["abundance"], SCENE.abundances[0, 0], atol=0.05
    )
    for layout in (series.unmix.plot(), table):
        hv.render(layout)


def test_cover_table():
    result = SCENE.cube.unmix.abundances(SCENE.endmembers)
    columns = cover.cover_columns(cover.totals(result, 1e6))
    np.testing.assert_allclose(
        np.array(columns["Area (km²)"], float), SCENE.abundances.sum(["y", "x"]), rtol=0.02
    )


def test_millions_of_pixels_and_tiny_covers_are_brief():
    ends = {"low": ("endmember", [15_703_110, 33.7]), "high": ("endmember", [16_746_401, 37.3])}
    ends["valid_area"] = 16_181_251.4
    areas = xr.DataArray([16_181_216, 35.4], ends, "endmember", attrs={"units": "pixels"})
    assert cover.cover_columns(areas, brief=True) == {
        "Cover": ["100.0%", "<0.1%"],
        "Area (pixels)": ["16.2 M", "35.4"],
        "95% interval": ["15.7 M to 16.7 M", "33.7 to 37.3"],
    }


@pytest.mark.parametrize("options", [{}, {"mixing": "hapke"}, {"smoothness": 0.5}], ids=str)
def test_a_clicked_pixel_has_the_abundances_of_the_lazy_map(options):
    result = SCENE.cube.chunk(y=10).unmix.abundances(SCENE.endmembers, **options)
    session = Session(SCENE.cube.chunk(y=10), result)
    abundances = session.scenery.pixel(session.current, 9, 14, {}).abundances
    np.testing.assert_allclose(abundances, result.abundances[:, 9, 14], atol=1e-5)


def test_a_clicked_pixel_that_is_too_dark_to_solve_alone_is_read_from_the_map():
    cube = SCENE.cube.copy()
    cube[:, 9, 14] /= 1000
    result = cube.chunk(y=10).unmix.abundances(SCENE.endmembers)
    session = Session(cube.chunk(y=10), result)
    abundances = session.scenery.pixel(session.current, 9, 14, {}).abundances
    np.testing.assert_allclose(abundances, result.abundances[:, 9, 14], atol=1e-5)


@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
def test_undeclared_fill_is_no_part_of_a_box_s_spectrum():
    session = Session(SCENE.cube.pad(x=(2, 0), constant_values=-9999))
    session.add((slice(0, 2), slice(0, 4)), {})
    expected = SCENE.cube[:, :2, :2].mean(["y", "x"])
    np.testing.assert_allclose(session.current.spectra[0], expected, rtol=1e-5)
    assert_code_reproduces(session)


@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
@pytest.mark.parametrize("method", ["auto", "known", "cover", "merged"])
def test_a_clicked_pixel_has_the_abundances_of_any_lazy_model(method):
    cube = SCENE.cube.chunk(y=10)
    calls = {
        "auto": cube.unmix,
        "known": lambda: cube.unmix(known=SCENE.endmembers[:1] * 1.1),
        "cover": cube.unmix.cover,
        "merged": lambda: cube.unmix.vca(3).unmix.merge({"both": ["endmember 1", "endmember 2"]}),
    }
    session = Session(cube, calls[method]())
    pixel = session.scenery.pixel(session.current, 9, 14, {})
    np.testing.assert_allclose(
        pixel.abundances, session.current.result.abundances[:, 9, 14], atol=1e-4
    )
