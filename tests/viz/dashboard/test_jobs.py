"""Whole jobs in the dashboard: cover, suggested names, absorptions, field plots and series."""

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from xunmix._viz.dashboard.exports import PageChoices, export
from xunmix._viz.dashboard.page import Page
from xunmix._viz.dashboard.parts import overlays
from xunmix._viz.dashboard.parts.maps import corners
from xunmix._viz.dashboard.polygons import DRAWN
from xunmix._viz.dashboard.server import Workspace
from xunmix._viz.dashboard.session import Session

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore:Widget.name is deprecated",
        "ignore:.*button_type",
        "ignore:The area of .* is mostly noise",
    ),
    pytest.mark.usefixtures("still_page"),
]

LANDSAT = {"wavelength": ("band", [482, 561, 655, 865, 1609, 2201])}
FOREST, LAKE = [0.02, 0.04, 0.02, 0.32, 0.13, 0.05], [0.03, 0.04, 0.02, 0.01, 0.002, 0.001]
WATER = np.linspace(-1, 2, 30).clip(0, 1) + np.zeros((20, 1))
GRID = {"y": 5e6 - 30 * np.arange(20), "x": 4e5 + 30 * np.arange(30)}


def replayed(session):
    exec(session.code, namespace := {"cube": session.cube})
    return namespace


def shore():
    """Forest in the west, and a lake in the east."""
    values = np.multiply.outer(FOREST, 1 - WATER) + np.multiply.outer(LAKE, WATER)
    noise = np.random.default_rng(0).normal(1, 0.01, values.shape)
    return xr.DataArray(values * noise, LANDSAT | GRID, ("band", "y", "x")).rio.write_crs(32633)


def show_every_view(page):
    for group in page.pages:
        for tab in getattr(group, "_tabs", {"": group}).values():
            tab.prepare(page._sight)()


@pytest.mark.parametrize("cube", [shore(), shore().chunk(y=7)], ids=["in memory", "lazy"])
def test_cover_is_chosen_beside_the_default(cube):
    session = Session(cube)
    controls = Page(session).controls
    assert next(iter(controls.method.groups.values())) == ["auto", "cover"]
    assert controls.classes.value == cube.unmix.cover().endmember.values.tolist()
    controls.method.value, controls.classes.value = "cover", ["water", "green vegetation", "soil"]
    session.run(**controls.settings)

    run = session.current
    assert run.names == ["green vegetation", "soil", "water"]
    assert session.scenery.pixel(run, 3, 0, {}).abundances[0] > 0.8
    assert session.scenery.pixel(run, 3, 29, {}).abundances[2] > 0.8
    xr.testing.assert_allclose(replayed(session)["result"].abundances, run.result.abundances)
    show_every_view(Page(session))
    with pytest.raises(ValueError, match="untick it in Setup"):
        session.remove("soil")


def test_suggested_names_are_listed_and_spare_a_typed_one():
    cube = shore()
    library = np.array([FOREST, LAKE, np.multiply(FOREST, [1, 1.3, 1, 1.3, 1, 1]), [0.3] * 6])
    session = Session(cube, cube.unmix.abundances(library))
    session.rename("endmember 4", "roofs")
    listed = [field.value for _, _, field, _ in Page(session).materials._rows]
    assert listed[:2] == ["endmember 1 (green vegetation)", "endmember 2 (water)"]
    session.adopt_suggestions()
    assert session.current.names == ["green vegetation", "water", "roofs"]
    assert session.current.result.abundances[0, :, :5].mean() > 0.95


def test_plots_validate_calibrate_and_correct(tmp_path):
    rows, columns = np.unravel_index(np.random.default_rng(0).permutation(600)[:40], WATER.shape)
    plots = {"x": GRID["x"][columns], "y": GRID["y"][rows], "wet": 100 * WATER[rows, columns]}
    pd.DataFrame(plots).to_csv(tmp_path / "plots.csv", index=False)
    cube = shore()
    # This forest is too bright, so the map has too much water.
    spectra = {"forest": np.multiply(FOREST, 1.25), "lake": LAKE}
    session = Session(cube, cube.unmix.abundances(spectra))
    given = session.current.result
    session.open_plots(str(tmp_path / "plots.csv"))
    np.testing.assert_allclose(session.state.plots.places, np.c_[rows, columns], atol=1e-6)
    np.testing.assert_allclose(Page(session).map._plots.data["x"], plots["x"])
    with pytest.raises(ValueError, match="wet"):
        session.validate()

    session.describe_plots("wet = lake", "")
    session.correct_areas()
    validation = session.state.validation
    assert validation.errors.bias.item() == pytest.approx(
        0.2 * (1 - WATER[rows, columns]).mean(), abs=0.01
    )
    lake = validation.areas.sel(endmember="lake")
    assert lake.low < 900 * WATER.sum() < lake.high < lake.map_area
    exec(session.code, namespace := {"cube": cube, "result": given})
    xr.testing.assert_allclose(namespace["areas"], validation.areas)
    show_every_view(Page(session))
    assert pd.read_csv(export(session, "Errors at the plots", str(tmp_path)))["n"].tolist() == [40]
    table = pd.read_csv(export(session, "Area table, corrected by plots", str(tmp_path)))
    assert table["area_m2"][1] == pytest.approx(lake.item())
    assert export(session, "1:1 figure (PDF)", str(tmp_path)).read_bytes().startswith(b"%PDF")

    session.calibrate()
    errors = session.state.validation.errors
    assert errors.cross_validated.all() and errors.mae.max() < 0.02
    xr.testing.assert_allclose(replayed(session)["errors"], errors)
    show_every_view(Page(session))
    session.rename("lake", "water")
    assert session.state.validation is None


def test_a_zone_has_its_percent_cover_of_the_part_with_data(tmp_path):
    cube = shore().where(lambda cube: cube.y > GRID["y"][15])
    session = Session(cube, cube.unmix.abundances({"forest": FOREST, "lake": LAKE}))
    session.draw_polygon("shore", corners((slice(10, 20), slice(0, 20))))
    table = pd.read_csv(
        export(session, "Area table by polygon", str(tmp_path), PageChoices(zones=DRAWN))
    )
    assert table["percent_cover"][1] == pytest.approx(100 * WATER[:, :20].mean(), abs=1)
    page = Page(session)
    page.pages[3].prepare(page._sight)()
    assert page.pages[3].body[0].object == "In shore, of which 50% has data"


def test_an_absorption_becomes_layers():
    nm, centres = np.arange(2000, 2400, 10.0), np.linspace(2160, 2220, 12) + np.zeros((5, 1))
    values = 0.5 * (1 - 0.2 * np.exp(-(((nm[:, None, None] - centres) / 30) ** 2)))
    session = Session(xr.DataArray(values, {"wavelength": ("band", nm)}, ("band", "y", "x")))
    session.map_absorption(2330.4, 2050.2)
    page = Page(session)
    assert page.view.layer.value == "Absorption depth"
    layer = overlays.read(
        "Absorption position (nm)",
        session.scenery,
        session.state,
        page._sight,
        session.scenery.overview,
    )
    np.testing.assert_allclose(layer.image, centres, atol=1)
    np.testing.assert_allclose(replayed(session)["absorption"].depth, 0.2, atol=0.01)


def test_a_result_is_applied_to_a_series(tmp_path):
    for day, cube in ((1, shore()), (2, shore().copy(data=shore().values[..., ::-1]))):
        cube.to_netcdf(tmp_path / f"shore_2020-06-0{day}.nc")
    workspace = Workspace("shore", lambda _: (shore(), "# `cube` is the shore."))
    first = workspace.current
    first.run("vca", n_endmembers=2)
    first.adopt_suggestions()
    session = workspace.open_series(str(tmp_path / "shore_*.nc"))
    session.follow(first)
    session.apply_earlier()
    water = session.current.result.abundances.sel(endmember="water")
    np.testing.assert_allclose(water, [WATER, WATER[:, ::-1]], atol=0.08)
    exec(session.code, namespace := {"cube": shore()})
    xr.testing.assert_allclose(namespace["result"].abundances, session.current.result.abundances)
    session.measures.measure(session.current)
    show_every_view(Page(session))
