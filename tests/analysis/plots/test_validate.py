"""Plots as people keep them, and the errors that they show."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from field_plots import CUBE, NAMES, RESULT, SCENE, TRUTH, X, Y, at, draw
from sklearn import metrics

import xunmix

PLOTS = draw()
MAPPED = at(RESULT.abundances, PLOTS)
POINTS = geopandas.GeoDataFrame(
    PLOTS.drop(columns=["x", "y"]), geometry=shapely.points(PLOTS[["x", "y"]].values), crs=32633
)


def test_the_figures_are_scikit_learn_s():
    plots = PLOTS.assign(grass=0.5 * PLOTS.grass)
    scores, pair = RESULT.unmix.validate(plots).sel(endmember="grass"), (plots.grass, MAPPED[:, 0])
    assert scores.n == 40 and scores["plot"].values.tolist() == PLOTS["plot"].tolist()
    assert scores.mae == pytest.approx(metrics.mean_absolute_error(*pair))
    assert scores.rmse == pytest.approx(metrics.root_mean_squared_error(*pair))
    assert scores.r2 == pytest.approx(metrics.r2_score(*pair))
    assert scores.bias == pytest.approx(pair[1].mean() - pair[0].mean()) and scores.bias > 0
    assert not scores.cross_validated.any()


@pytest.mark.parametrize(
    "form", ["percent", "signs", "csv", "xlsx", "gpkg", "degrees", "long", "lazy"]
)
def test_every_form_gives_the_same_pairs(form, tmp_path):
    extras = {"slope": np.arange(40) % 17, "notes": "windy, dry", "date": "03/04/2024"}
    percent = PLOTS.assign(**{name: 100 * PLOTS[name] for name in NAMES}, **extras)
    percent = percent.rename(columns={"grass": "Grass (%)", "soil": "soil_cover", "x": "Easting"})
    percent = percent.rename(columns={"y": "Northing"})
    path, degrees = tmp_path / f"plots.{form}", POINTS.to_crs(4326).geometry
    given = {
        "percent": lambda: percent,
        "signs": lambda: PLOTS.assign(**{n: (100 * PLOTS[n]).astype(str) + "%" for n in NAMES}),
        "csv": lambda: percent.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
        "xlsx": lambda: percent.to_excel(path, index=False),
        "gpkg": lambda: POINTS.to_crs(3857).to_file(path),
        "degrees": lambda: PLOTS.drop(columns=["x", "y"]).assign(lat=degrees.y, lon=degrees.x),
        "long": lambda: PLOTS.melt(["plot", "x", "y"], var_name="class", value_name="cover"),
        "lazy": lambda: PLOTS,
    }[form]()
    result = RESULT.chunk(x=17, y=9) if form == "lazy" else RESULT
    scores = result.unmix.validate(path if given is None else given)
    np.testing.assert_allclose(scores.measured, PLOTS[NAMES], atol=1e-6)
    np.testing.assert_allclose(scores.mapped, MAPPED, atol=1e-6)
    np.testing.assert_allclose(scores.x, PLOTS.x)


def test_a_polygon_gets_the_weighted_mean_of_its_pixels():
    box = shapely.box(X[3] - 15, Y[4] - 15, X[4], Y[4] + 15)
    scores = RESULT.unmix.validate(geopandas.GeoDataFrame({"soil": [0.2]}, geometry=[box]))
    soil = RESULT.abundances.sel(endmember="soil").values
    assert scores.endmember.values.tolist() == ["soil"]
    assert scores.mapped.item() == pytest.approx((2 * soil[4, 3] + soil[4, 4]) / 3)


def test_class_names_mean_pure_plots():
    plots = PLOTS[["x", "y"]].assign(
        type=["Grass", "soil", "grass ", "soil"] * 10, code=[1, 2] * 20
    )
    expected = np.tile([[1, 0, 0], [0, 1, 0]], (20, 1))
    np.testing.assert_array_equal(RESULT.unmix.validate(plots).measured, expected)
    coded = plots.drop(columns="type").rename(columns={"code": "class"})
    scores = RESULT.unmix.validate(coded, classes={1: "grass", 2: "soil", 3: "water"})
    np.testing.assert_array_equal(scores.measured, expected)


def test_classes_that_differ_are_listed_and_can_be_paired():
    plots = PLOTS.rename(columns={"soil": "sand"}).assign(sand=PLOTS.soil / 2, rock=PLOTS.soil / 2)
    with pytest.raises(ValueError, match=r"grass, sand, water, rock.*grass, soil, water"):
        RESULT.unmix.validate(plots)
    classes = {"sand": "soil", "rock": "soil"}
    np.testing.assert_allclose(RESULT.unmix.validate(plots, classes=classes).measured, PLOTS[NAMES])
    assert RESULT.unmix.validate(plots, classes=["water"]).sizes["endmember"] == 1
    with pytest.raises(ValueError, match="validate"):
        RESULT.unmix.score(PLOTS)


def test_an_empty_cell_is_zero_only_where_the_others_fill_the_plot():
    plots = PLOTS.copy()
    plots.loc[0, NAMES], plots.loc[1, NAMES] = [0.4, 0.6, np.nan], [0.4, 0.1, np.nan]
    scores = RESULT.unmix.validate(plots)
    np.testing.assert_array_equal(scores.measured[:2, 2], [0, np.nan])
    assert scores.n.values.tolist() == [40, 40, 39]


@pytest.mark.parametrize("cell", ["trace", -9999, 35])
def test_a_wrong_value_is_refused_with_its_plot(cell):
    plots = PLOTS.astype({"soil": object})
    plots.loc[7, "soil"] = cell
    with pytest.raises(ValueError, match=f"P7 has '?{cell}'? for 'soil'"):
        RESULT.unmix.validate(plots)


def test_plots_that_cannot_be_used_are_counted():
    plots = pd.concat([PLOTS, PLOTS[5:6]], ignore_index=True)
    plots.loc[:1, "x"] = 0, np.nan
    hidden = (RESULT.x == plots.x[2]) & (RESULT.y == plots.y[2])
    result = RESULT.assign(abundances=RESULT.abundances.where(~hidden))
    with pytest.warns(
        xunmix.XunmixWarning, match=r"2 outside the scene, 1 under a mask.*2 plots sh"
    ):
        scores = result.unmix.validate(plots)
    assert (scores.n_outside, scores.n_masked, scores.n_shared, *scores.n) == (2, 1, 2, 38, 38, 38)
    with pytest.raises(ValueError, match=r"40 outside.*CRS"):
        RESULT.unmix.validate(PLOTS.rename(columns={"x": "y", "y": "x"}))


@pytest.mark.parametrize("written", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y"])
def test_dates_pair_plots_with_a_series(written):
    times = pd.to_datetime(["2024-03-10", "2024-08-10"]).rename("time")
    series = xr.concat([CUBE, CUBE[:, ::-1].assign_coords(y=Y)], times)
    result = series.unmix.abundances(SCENE.endmembers)
    dates = pd.to_datetime(["2024-03-02", "2024-08-25"] * 20)
    plots = PLOTS.assign(survey_date=dates.strftime(written))
    scores = result.unmix.validate(plots)
    np.testing.assert_allclose(scores.mapped[::2], MAPPED[::2], atol=1e-5)
    np.testing.assert_allclose(scores.mapped[1::2], at(result.abundances[:, 1], PLOTS)[1::2])
    with pytest.warns(xunmix.XunmixWarning, match="20 with no scene at their date"):
        assert result.unmix.validate(plots, max_days=10).n[0] == 20
    with pytest.raises(ValueError, match="column named 'date'"):
        result.unmix.validate(PLOTS)
    with pytest.raises(ValueError, match="day or the month"):
        result.unmix.validate(PLOTS.assign(date="03/04/2024"))


def test_a_map_of_fractions_whole_flipped_and_cropped():
    errors = abs(RESULT.abundances - TRUTH)
    for reference in (TRUTH, TRUTH[:, ::-1].transpose(), SCENE, 100 * TRUTH):
        np.testing.assert_allclose(
            RESULT.unmix.validate(reference).mae, errors.mean(["y", "x"]), 1e-4
        )
    crop = RESULT.unmix.validate(TRUTH[1, 5:20, 30:])
    np.testing.assert_allclose(crop.mae, errors[1, 5:20, 30:].mean(), 1e-4)


@pytest.mark.parametrize("form", ["codes", "legend", "file", "bare"])
def test_a_finer_class_map_is_averaged(form, tmp_path):
    codes = np.random.default_rng(0).integers(1, 4, (150, 180), np.uint8)
    fractions = [(codes == code).reshape(50, 3, 60, 3).mean(axis=(1, 3)) for code in (1, 2, 3)]
    places = {"y": 3_999_995 - 10.0 * np.arange(150), "x": 500_005 + 10.0 * np.arange(180)}
    # Its first and last pixels fill only part of the scene's.
    fine = xr.DataArray(codes, places).rio.write_crs(32633)[31:92, 16:61]
    fine.rio.to_raster(tmp_path / "classes.tif")
    legend = fine.assign_attrs(flag_values=[1, 2, 3], flag_meanings="grass soil water")
    given = {"codes": fine, "legend": legend, "file": tmp_path / "classes.tif", "bare": codes}[form]
    classes = None if form == "legend" else dict(enumerate(NAMES, 1))
    expected = np.array(fractions)[:, *(np.s_[:, :] if form == "bare" else np.s_[11:30, 6:20])]
    scores = RESULT.unmix.validate(given, classes=classes)
    np.testing.assert_allclose(scores.measured, expected.reshape(3, -1).T, atol=1e-6)


def test_laboratory_samples_pair_by_name_or_in_order(tmp_path):
    names = [f"mix {i}" for i in range(40)]
    table = xr.DataArray(at(CUBE, PLOTS), {"sample": names, "band": CUBE.band}, ("sample", "band"))
    result = table.unmix.abundances(SCENE.endmembers)
    recipes = PLOTS[NAMES].assign(label=names)
    recipes[::-1].to_csv(tmp_path / "recipes.csv", index=False)
    expected = abs(MAPPED - PLOTS[NAMES]).mean()
    array = xr.DataArray(PLOTS[NAMES].values, {"sample": names, "endmember": NAMES})
    for given in (tmp_path / "recipes.csv", recipes.set_index("label"), PLOTS[NAMES], array[::-1]):
        np.testing.assert_allclose(result.unmix.validate(given).mae, expected, rtol=1e-3)
    with pytest.raises(ValueError, match="cannot be paired"):
        result.unmix.validate(PLOTS[NAMES][:30])


def test_the_figure_draws_each_pair(tmp_path):
    RESULT.unmix.validate(PLOTS).to_netcdf(tmp_path / "scores.nc")
    figure = xr.load_dataset(tmp_path / "scores.nc").unmix.one_to_one()
    assert [axes.get_title() for axes in figure.axes] == NAMES
    drawn = figure.axes[1].collections[0].get_offsets()
    np.testing.assert_allclose(drawn, np.column_stack([PLOTS.soil, MAPPED[:, 1]]))


def frames_for(times, **dates):
    """The numbers of the frames that plots with these columns are paired with, and their days."""
    maps = [0 * RESULT.abundances + step / 100 for step in range(len(times))]
    series = RESULT.assign(abundances=xr.concat(maps, times.rename("time")))
    scores = series.unmix.validate(PLOTS.assign(**dates))
    return set((100 * scores.mapped).round().values.flat), set(scores.days_apart.values)


MONTHS = pd.date_range("2024-01-01", periods=12, freq="MS") + pd.Timedelta("19 days 10:30:00")


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ({"Year": 2024, "Month": 2, "Day": 25}, 5),
        ({"year": 2024.0, "month": "February", "day": 9}, 11),
        ({"year": 2024, "month": 2}, 0),
        ({"year": 2024, "month": "Feb"}, 0),
        ({"date": "2024-02"}, 0),
        ({"edited": pd.Timestamp("2024-11-01"), "date": "2024-02-10"}, 10),
    ],
)
def test_a_plot_of_february_gets_the_scene_of_february(dates, days):
    assert frames_for(MONTHS, **dates) == ({1}, {days})


@pytest.mark.parametrize("hour", ["00:00", "05:00", "18:30"])
def test_a_day_gets_the_scene_of_that_day(hour):
    days = pd.date_range(f"2024-06-01 {hour}", periods=5)
    assert frames_for(days, date="2024-06-03") == ({2}, {0})
    assert frames_for(days[::-1], date=pd.Timestamp("2024-06-02")) == ({3}, {0})


def test_dates_that_leave_a_choice_are_warned_of():
    with pytest.warns(xunmix.XunmixWarning, match="40 plots each span several scenes"):
        assert frames_for(MONTHS, year=2024) == ({5}, {0})
    with pytest.warns(xunmix.XunmixWarning, match="'entry_date' was used"):
        frames_for(MONTHS, entry_date="2024-11-01", survey_date="2024-02-10")


@pytest.mark.parametrize("signed", [np.s_[:3, NAMES], np.s_[:, ["soil"]]])
def test_a_percent_sign_in_only_some_cells(signed, tmp_path):
    plots = PLOTS.assign(**(100 * PLOTS[NAMES]).astype(str))
    plots.loc[signed] += " %"
    plots.to_csv(tmp_path / "plots.csv", index=False)
    for given in (plots, tmp_path / "plots.csv"):
        np.testing.assert_allclose(RESULT.unmix.validate(given).measured, PLOTS[NAMES], atol=1e-9)


def test_a_limit_in_days_needs_dates():
    with pytest.warns(xunmix.XunmixWarning, match="max_days had no effect"):
        RESULT.unmix.validate(PLOTS, max_days=5)


LONG = PLOTS.melt(["plot", "x", "y"], var_name="class", value_name="cover")


def test_a_long_table_tells_an_empty_cell_from_an_absent_row():
    rows = LONG[LONG.cover > 0.02].copy()
    rows.loc[:9, "class"] = "Grass "
    rows.loc[rows["plot"] == "P0", "cover"] = np.nan
    with pytest.warns(xunmix.XunmixWarning, match="1 with a value missing"):
        scores = RESULT.unmix.validate(rows)
    expected = PLOTS.set_index("plot")[NAMES][1:]
    np.testing.assert_allclose(
        scores.measured.sel(plot=expected.index), expected.where(expected > 0.02, 0)
    )


def test_a_long_table_needs_no_names_for_plots_outside_the_scene():
    west = PLOTS[PLOTS.x < X[30]]
    with pytest.warns(xunmix.XunmixWarning, match=f"{40 - len(west)} outside the scene"):
        scores = RESULT.isel(x=slice(30)).unmix.validate(LONG.drop(columns="plot"))
    np.testing.assert_allclose(scores.measured, west[NAMES])


def test_plots_of_a_class_that_the_map_lacks_are_warned_of():
    plots = PLOTS[["plot", "x", "y"]].assign(type=[*NAMES, "gras"] * 10)
    with pytest.warns(xunmix.XunmixWarning, match="10 plots hold none.*plot P3"):
        RESULT.unmix.validate(plots)


def test_unlabelled_spectra_pair_in_order_whatever_the_index():
    def errors(plots):
        table = xr.DataArray(at(CUBE, plots), {"band": CUBE.band}, ("sample", "band"))
        scores = table.unmix.abundances(SCENE.endmembers).unmix.validate(plots[NAMES])
        return scores.mae, abs(at(RESULT.abundances, plots) - plots[NAMES]).mean()

    np.testing.assert_allclose(*errors(PLOTS[::2]), rtol=1e-3)
    with pytest.warns(xunmix.XunmixWarning, match="paired with them in order"):
        np.testing.assert_allclose(*errors(PLOTS.sort_values("grass")), rtol=1e-3)
