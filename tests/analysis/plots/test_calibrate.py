import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from field_plots import CUBE, NAMES, TRUTH, at, draw

import xunmix

PLOTS = draw()


def noisy(plots, seed=0):
    """As observers would estimate them."""
    values = (plots[NAMES] + np.random.default_rng(seed).normal(0, 0.1, (len(plots), 3))).clip(0)
    return plots.assign(**values.div(values.sum(axis=1), axis=0))


@pytest.fixture(scope="module")
def result():
    return CUBE.unmix.calibrate(noisy(PLOTS).assign(elevation=np.arange(40) + 5, ndvi=0.3))


def test_the_result_is_an_ordinary_one(result):
    assert result.endmember.values.tolist() == NAMES and result.abundances.min() >= 0
    np.testing.assert_allclose(result.abundances.sum("endmember"), 1, atol=1e-5)
    assert abs(result.abundances - TRUTH).mean() < 0.04
    residual = np.sqrt(((result.unmix.reconstruct() - CUBE) ** 2).mean("band"))
    np.testing.assert_allclose(result.rmse, residual, atol=1e-5)
    area = result.unmix.area()
    assert ((area.low < area) & (area < area.high)).all()


def test_the_standard_errors_cover_new_plots(result):
    others = noisy(draw(400, 1), 1)
    errors = at(result.abundances, others) - others[NAMES].to_numpy()
    assert 0.88 < (abs(errors) < 1.96 * at(result.abundances_std, others)).mean() < 0.99


def test_chunks_do_not_change_the_maps(result):
    lazy = CUBE.chunk(y=7, x=23, band=5).unmix.calibrate(noisy(PLOTS))
    assert lazy.abundances.chunks and lazy.unlike_plots.chunks
    for name in ("abundances", "abundances_std"):
        np.testing.assert_allclose(lazy[name], result[name], atol=1e-5)


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".zarr"])
def test_a_saved_calibration_maps_and_validates_as_before(result, suffix, tmp_path):
    result.unmix.save(path := tmp_path / f"cover{suffix}")
    opened = xunmix.open_result(path)
    crop = opened.unmix.apply(CUBE[::-1, 10:30, 5:])
    np.testing.assert_allclose(crop.abundances, result.abundances[:, 10:30, 5:], atol=1e-5)
    assert opened.unlike_plots.dtype == bool
    scores = (each.unmix.validate(noisy(PLOTS)) for each in (opened, result))
    np.testing.assert_allclose(*(each.mapped for each in scores), atol=1e-5)


def test_other_bands_are_resampled_and_other_units_refused(result):
    fewer = result.unmix.apply(CUBE[::2])
    assert abs(fewer.abundances - TRUTH).mean() < 0.04
    with pytest.raises(ValueError, match="scale"):
        result.unmix.apply(CUBE * 10_000)


def test_training_plots_are_validated_as_if_left_out(result):
    plots = noisy(PLOTS)
    scores = result.unmix.validate(pd.concat([plots, draw(5, 3)]))
    assert scores.cross_validated.values.tolist() == [True] * 40 + [False] * 5
    assert "cross-validated" in scores.note
    apart = np.hypot(*(plots[[a]].to_numpy() - plots[a].to_numpy() for a in "xy")) + 999 * np.eye(
        40
    )
    alone = apart.min(axis=1).argmax()
    without = CUBE.unmix.calibrate(plots.drop(alone))
    np.testing.assert_allclose(
        scores.mapped[alone], at(without.abundances, plots)[alone], atol=1e-4
    )
    land = result.unmix.merge({"land": ["grass", "soil"]})
    merged = land.unmix.validate(plots, classes={"grass": "land", "soil": "land"})
    np.testing.assert_allclose(
        merged.mapped[:, 0], scores.mapped[:40, :2].sum("endmember"), 0, 1e-5
    )


@pytest.mark.filterwarnings("ignore:.*share a pixel")
@pytest.mark.parametrize("kind", ["same pixel", "next pixel", "table"])
def test_repeats_do_not_vouch_for_each_other(kind):
    """The fractions are noise, so only a leak could predict them."""
    rng = np.random.default_rng(0)
    rough = CUBE.copy(data=rng.random((len(CUBE), 50, 30)).repeat(2, axis=2))
    plots = PLOTS.assign(x=PLOTS.x - (PLOTS.x - 500_015) % 60)
    plots[NAMES] = rng.dirichlet([1] * 3, 40)
    plots = pd.concat([plots, plots.assign(x=plots.x + 30 * (kind == "next pixel"))])
    if kind == "table":
        rough = xr.DataArray(
            at(rough, plots) + rng.normal(0, 1e-3, (80, 1)), dims=("sample", "band")
        )
        plots = plots[NAMES].reset_index(drop=True)
    assert rough.unmix.calibrate(plots).unmix.validate(plots).r2.mean() < 0.2


def test_a_material_that_no_plot_holds_is_flagged():
    cube = CUBE.copy()
    cube[:, :5, :5] = 0.5 * cube[:, :5, :5] + 0.5 * np.linspace(0.9, 0.1, len(cube))[:, None, None]
    cube[:, 20, 20] = np.nan
    result = cube.unmix.calibrate(PLOTS[PLOTS.y < 3_999_800])
    assert result.unlike_plots[:5, :5].all() and result.unlike_plots[5:].mean() < 0.05
    assert result.abundances[:, 20, 20].isnull().all() and not result.unlike_plots[20, 20]


def test_one_measured_class_leaves_the_rest_as_other():
    plots = PLOTS[["plot", "x", "y"]].assign(**{"grass (%)": 100 * PLOTS.grass, "slope": 12})
    result = CUBE.unmix.calibrate(plots)
    assert result.endmember.values.tolist() == ["grass", "other"]
    assert abs(result.abundances[0] - TRUTH[0]).mean() < 0.02
    assert result.unmix.area(reference=plots).n_plots.values.tolist() == [40, 40]


def test_rough_sums_are_whole_but_a_rare_missing_class_is_not():
    rough = (PLOTS[NAMES] + np.random.default_rng(0).normal(0, 0.05, (40, 3))).clip(0, 1)
    assert CUBE.unmix.calibrate(PLOTS.assign(**rough)).endmember.values.tolist() == NAMES
    land = np.where(np.arange(40) < 4, 0.5, 1)
    plots = PLOTS[["x", "y"]].assign(grass=land * PLOTS.grass, soil=land * (1 - PLOTS.grass))
    assert CUBE.unmix.calibrate(plots).endmember.values.tolist() == ["grass", "soil", "other"]


def test_a_column_of_names_serves_unless_there_are_fractions():
    pure = PLOTS[["plot", "x", "y"]].assign(
        habitat=PLOTS[NAMES].idxmax(axis=1), notes=["a", "b"] * 20
    )
    assert CUBE.unmix.calibrate(pure).endmember.values.tolist() == NAMES
    measured = pure.rename(columns={"habitat": "class"}).assign(grass_cover=PLOTS.grass)
    assert CUBE.unmix.calibrate(measured).endmember.values.tolist() == ["grass_cover", "other"]


def test_scenes_share_their_plots():
    halves = [CUBE[:, :25], CUBE[::-1, 25:]]
    joint = xunmix.methods.calibrate(halves, PLOTS)
    assert joint.n_plots == 40
    np.testing.assert_allclose(
        joint.abundances, CUBE.unmix.calibrate(PLOTS).abundances[:, :25], 0, 1e-4
    )


def test_what_cannot_be_learnt_is_refused():
    with pytest.raises(ValueError, match="at least 5"):
        CUBE.unmix.calibrate(PLOTS[:4])
    with pytest.raises(ValueError, match="classes="):
        CUBE.unmix.calibrate(PLOTS.drop(columns=["soil", "water"]).assign(slope=np.arange(40)))
    with pytest.raises(ValueError, match="same fractions"):
        CUBE.unmix.calibrate(PLOTS[["x", "y"]].assign(label="grass"))


def test_real_field_sites(data):
    from sklearn.cross_decomposition import PLSRegression

    sites = xunmix.datasets.australia()
    train, test = sites.isel(sample=slice(0, None, 10)), sites.isel(sample=slice(5, None, 10))
    result = train.cube.unmix.calibrate(train.abundances)
    own, new = (
        result.unmix.apply(part.cube).unmix.validate(part.abundances) for part in (train, test)
    )
    rival = PLSRegression(5).fit(train.cube.T, train.abundances.T).predict(test.cube.T).clip(0, 1)
    assert new.mae.mean() < abs(rival - test.abundances.T).mean()
    assert own.cross_validated.all() and not new.cross_validated.any()
    assert abs(own.mae.mean() - new.mae.mean()) < 0.01


def test_plots_far_away_do_not_crowd_out_the_scene_s_own():
    elsewhere = pd.concat([PLOTS.assign(x=PLOTS.x + 100_000)] * 500)
    with pytest.warns(xunmix.XunmixWarning, match="20000 outside the scene"):
        assert CUBE.unmix.calibrate(pd.concat([PLOTS, elsewhere])).n_plots == 40


@pytest.mark.filterwarnings("ignore:.*a value missing")
def test_polygons_are_held_out_though_other_plots_lack_values():
    circles = shapely.buffer(shapely.points(PLOTS[["x", "y"]].values), 35)
    plots = geopandas.GeoDataFrame(PLOTS[NAMES].copy(), geometry=circles, crs=32633)
    plots.loc[:2, NAMES] = np.where(np.eye(3), np.nan, 0.2)
    scores = CUBE.unmix.calibrate(plots).unmix.validate(plots)
    assert scores.cross_validated.values.tolist() == [False] * 3 + [True] * 37


def test_new_samples_are_not_mistaken_for_those_in_the_same_rows():
    (old, old_names), (new, new_names) = (
        (
            xr.DataArray(at(CUBE, plots), {"band": CUBE.band}, ("sample", "band")),
            pd.DataFrame({"class": plots[NAMES].idxmax(axis=1)}),
        )
        for plots in (draw(40, 1), draw(40, 2))
    )
    result = old.unmix.calibrate(old_names)
    assert result.unmix.validate(old_names).cross_validated.all()
    applied = result.unmix.apply(new)
    mixed = applied.abundances.max("endmember").values < 0.99
    scores = applied.unmix.validate(new_names)
    assert mixed.sum() > 20 and not scores.cross_validated[mixed].any()
    np.testing.assert_allclose(scores.mapped[mixed], applied.abundances.T[mixed])


def test_a_calibration_without_its_model_is_warned_of(result):
    with pytest.warns(xunmix.XunmixWarning, match="cannot be cross-validated"):
        result.assign(endmembers=100 * result.endmembers).unmix.validate(noisy(PLOTS))
