"""Areas that are corrected by plots, against survey sampling's formulas and repeated draws."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from field_plots import NAMES, RESULT, TRUTH, X, Y, at, draw
from scipy import stats

import xunmix

GROUND = 3000 * 900
# A map that is wrong, and more so in the west.
_SKEW = xr.DataArray([[3.0], [1], [0.5]], dims=("endmember", "one")).squeeze() ** (
    1 + (RESULT.x < X[30])
)
_SKEWED = (RESULT.abundances + 0.05) * _SKEW
WRONG = RESULT.assign(abundances=_SKEWED / _SKEWED.sum("endmember"))
TRUE_AREAS = 900 * TRUTH.sum(["y", "x"])
HALVES = xr.DataArray(np.tile(1 + (X[30] <= X), (50, 1)), {"y": Y, "x": X})


def spaced(count, seed=0):
    """Plots that are too far apart to count as one."""
    rows, columns = np.divmod(np.random.default_rng(seed).choice(120, count, replace=False), 12)
    places = {"x": X[5 * columns], "y": Y[5 * rows]}
    return pd.DataFrame(
        places | dict(zip(NAMES, TRUTH.values[:, 5 * rows, 5 * columns], strict=True))
    )


def errors_of(plots):
    return plots[NAMES] - at(WRONG.abundances, plots)


def test_a_simple_random_sample_gives_student_s_interval():
    plots = spaced(50)
    area, errors = WRONG.chunk(x=20).unmix.area(reference=plots), errors_of(plots)
    mapped = 900 * WRONG.abundances.sum(["y", "x"]).values
    np.testing.assert_allclose(area.map_area, mapped, rtol=1e-5)
    low, high = stats.t.interval(0.95, 49, errors.mean(), errors.sem() * np.sqrt(1 - 50 / 3000))
    for found, shift in ((area, errors.mean()), (area.low, low), (area.high, high)):
        np.testing.assert_allclose(found, mapped + GROUND * shift, rtol=1e-5)
    np.testing.assert_allclose(area.percent_cover.sum(), 100, rtol=1e-5)


def test_strata_give_the_stratified_estimator_in_each_of_their_forms():
    plots = spaced(100)
    plots = plots.assign(stratum=np.where(plots.x < X[30], "west", "east"))
    plots = pd.concat([plots[plots.stratum == "west"][:20], plots[plots.stratum == "east"]])
    errors = errors_of(plots).groupby(plots.stratum)
    plots["stands_for"] = 1 / plots.groupby("stratum").x.transform("size")
    standard_error = GROUND * np.sqrt((errors.sem() ** 2).sum() / 4)
    for options in (
        {"strata": HALVES},
        {"strata": "stratum", "weights": "stands_for"},
        {"strata": "stratum", "weights": {"east": 135, "west": 135}},
    ):
        area = WRONG.unmix.area(reference=plots, **options)
        np.testing.assert_allclose(area - area.map_area, GROUND * errors.mean().mean(), rtol=1e-4)
        np.testing.assert_allclose((area.high - area) / standard_error.values, 1.98, atol=0.02)
    with pytest.raises(ValueError, match="needs the strata's areas"):
        WRONG.unmix.area(reference=plots, strata="stratum")
    with pytest.warns(xunmix.XunmixWarning, match="equal probabilities"):
        WRONG.unmix.area(reference=plots)


def test_each_zone_is_corrected_by_its_own_plots():
    plots = spaced(90)
    area = WRONG.unmix.area(zones=HALVES, reference=plots)
    west = WRONG.isel(x=slice(30)).unmix.area(reference=plots[plots.x < X[30]])
    for name in ("low", "high", "n_plots"):
        np.testing.assert_allclose(area[name].sel(zone=1), west[name], rtol=1e-3)
    with pytest.warns(xunmix.XunmixWarning, match="1 of the zones"):
        lopsided = WRONG.unmix.area(zones=HALVES, reference=plots[plots.x < X[30]])
    east, true = lopsided.sel(zone=2), 900 * TRUTH[..., 30:].sum(["y", "x"])
    assert ((east.low < true) & (true < east.high)).all() and not east.n_plots.any()


@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
@pytest.mark.parametrize("repeats", [1, 4])
def test_the_intervals_hold_though_the_map_is_wrong(repeats):
    areas = [WRONG.unmix.area(reference=pd.concat([draw(30, s)] * repeats)) for s in range(40)]
    assert np.mean([(a.low <= TRUE_AREAS) & (a.high >= TRUE_AREAS) for a in areas]) > 0.9
    np.testing.assert_allclose(np.mean(areas, axis=0), TRUE_AREAS, atol=0.015 * GROUND)
    assert (abs(areas[0].map_area - TRUE_AREAS)[0] > 0.1 * GROUND).all()


def test_a_class_that_no_plot_holds_gets_a_wide_interval():
    plots = spaced(40).assign(water=0.0)
    dry = WRONG.assign(abundances=WRONG.abundances.where(WRONG.endmember != "water", 0))
    with pytest.warns(xunmix.XunmixWarning, match="Too few plots contain water"):
        water = dry.unmix.area(reference=plots).sel(endmember="water")
    assert water == 0 and water.high == pytest.approx(GROUND * stats.beta.ppf(0.95, 1, 40))


@pytest.mark.filterwarnings("ignore:.*mostly noise")
def test_a_class_that_was_not_measured_keeps_the_map_s_area():
    with pytest.warns(xunmix.XunmixWarning, match="No plot measured soil, water"):
        area = WRONG.unmix.area(reference=spaced(40).drop(columns=["soil", "water"]))
    assert area.n_plots.values.tolist() == [40, 0, 0]
    np.testing.assert_allclose(area.high[1:], WRONG.unmix.area().high[1:])


def test_plots_from_one_corner_are_warned_of():
    with pytest.warns(xunmix.XunmixWarning, match=r"within 13\.3% of the scene"):
        WRONG.unmix.area(reference=TRUTH[:, :20, :20])


@pytest.mark.parametrize("strata", [None, HALVES])
def test_each_time_is_corrected_by_its_own_plots(strata):
    times = pd.to_datetime(["2023-06-01", "2024-06-01"]).rename("time")
    series = WRONG.assign(abundances=xr.concat([WRONG.abundances, RESULT.abundances], times))
    plots = pd.concat([spaced(40, year).assign(year=year) for year in (2023, 2024)])
    area = series.unmix.area(reference=plots, strata=strata)
    for step, (result, year) in enumerate([(WRONG, 2023), (RESULT, 2024)]):
        alone = result.unmix.area(reference=spaced(40, year), strata=strata)
        np.testing.assert_allclose(area.high[:, step], alone.high, rtol=1e-4)


def test_the_example_of_olofsson_and_others_2014():
    """Their error matrix gives 21,158 ± 6,158 ha of deforestation, with 1.96 for Student's t."""
    counts = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    hectares = np.array([18_000, 13_500, 288_000, 580_500])
    strata = np.repeat(np.arange(4), hectares // 4500)[:, None].repeat(1000, axis=1)
    maps = xr.DataArray(np.eye(4)[strata], {"endmember": list("abcd")}, ("y", "x", "endmember"))
    result = xr.Dataset({"abundances": maps, "endmembers": (("endmember", "band"), np.eye(4))})
    rows = []
    for stratum, found in enumerate(counts):
        y, x = np.nonzero(strata == stratum)
        chosen = np.random.default_rng(stratum).choice(len(y), found.sum(), replace=False)
        labels = np.random.default_rng(stratum).permutation(np.repeat(list("abcd"), found))
        rows.append(pd.DataFrame({"y": y[chosen], "x": x[chosen], "class": labels}))
    area = result.unmix.area(4.5, reference=pd.concat(rows), strata=strata + 1)
    np.testing.assert_allclose(area, [21_158, 11_686, 285_770, 581_386], atol=1)
    np.testing.assert_allclose(area.high - area, [6158, 3756, 15_510, 16_282], rtol=0.02)


def with_strata(plots):
    return plots.assign(stratum=np.where(plots.x < X[30], "west", "east"))


def test_a_stratum_keeps_its_weight_where_a_class_was_not_measured():
    plots = with_strata(spaced(100))
    west = plots.index[plots.stratum == "west"]
    plots.loc[plots.index.isin(west[8:]) & (plots.grass > 0.1), "grass"] = np.nan
    area = WRONG.unmix.area(reference=plots, strata=HALVES)
    means = errors_of(plots).groupby(plots.stratum).mean()
    np.testing.assert_allclose(area - area.map_area, GROUND * means.mean(), rtol=1e-4)
    plots.loc[west, NAMES] = np.nan, np.nan, 0.2
    with pytest.warns(xunmix.XunmixWarning, match="some strata, no plot measured grass, soil"):
        WRONG.unmix.area(reference=plots, strata=HALVES)


@pytest.mark.filterwarnings("ignore:.*outside the scene")
@pytest.mark.parametrize("weights", [{"west": 1, "east": 1}, "stands_for"])
def test_a_crop_is_a_domain_of_the_whole_sample(weights):
    plots = with_strata(spaced(100))
    plots["stands_for"] = 1 / plots.groupby("stratum").x.transform("size")
    area = WRONG.isel(x=slice(20, None)).unmix.area(
        reference=plots, strata="stratum", weights=weights
    )
    inside = plots.stands_for * (plots.x >= X[20])
    mean = inside @ errors_of(plots) / inside.sum()
    terms = (errors_of(plots) - mean).mul(inside / inside.sum(), axis=0).groupby(plots.stratum)
    standard_error = np.sqrt((terms.var() * terms.count()).sum())
    np.testing.assert_allclose((area - area.map_area) / area.valid_area, mean, rtol=1e-4)
    np.testing.assert_allclose((area.high - area) / area.valid_area, 1.98 * standard_error, 0.015)


def test_the_polygons_of_a_stratum_are_joined():
    corners = [(x, y) for x in X[::5] - 15 for y in Y[::5] + 15]
    boxes = [shapely.box(x, y - 150, x + 150, y) for x, y in corners]
    names = ["west" if x < X[29] else "east" for x, _ in corners]
    polygons = geopandas.GeoDataFrame({"Stratum": names}, geometry=boxes, crs=32633)
    plots = with_strata(spaced(100)).sort_values("stratum")[:70]
    area = WRONG.unmix.area(reference=plots, strata=polygons)
    means = errors_of(plots).groupby(plots.stratum).mean()
    np.testing.assert_allclose(area - area.map_area, GROUND * means.mean(), rtol=1e-4)
    with pytest.warns(xunmix.XunmixWarning, match="50 of the 120 strata have no usable plot"):
        WRONG.unmix.area(reference=plots, strata=polygons[["geometry"]])


@pytest.mark.filterwarnings("ignore:.*share a pixel")
@pytest.mark.parametrize("strata", [None, HALVES])
def test_a_plot_that_is_listed_again_changes_nothing(strata):
    plots = spaced(40)
    once, again = (
        WRONG.unmix.area(reference=each, strata=strata)
        for each in (plots, pd.concat([plots] + [plots[:2]] * 8))
    )
    np.testing.assert_allclose([again, again.high], [once, once.high])
