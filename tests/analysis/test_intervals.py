import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import xunmix
from xunmix import simulate


@pytest.mark.parametrize("call", ["abundances", "__call__"])
def test_intervals_hold_the_truth_and_are_narrow(call):
    held, widths = [], []
    for seed in range(6):
        scene = simulate.fields(5, shape=(40, 40), snr=25, rng=seed)
        result = getattr(scene.cube.unmix, call)(scene.endmembers if call == "abundances" else 5)
        area = result.unmix.area(1).sel(endmember=result.unmix.score(scene).match.values)
        truth = scene.abundances.sum(("y", "x")).values
        held += list((area.low.values <= truth) & (truth <= area.high.values))
        widths += list((area.high - area.low).values / truth)
    assert np.mean(held) >= 0.9
    assert np.median(widths) < 0.2


@pytest.mark.parametrize("chunks", [None, {"y": 30}])
def test_a_sum_of_noise_is_warned_of(chunks):
    scene = simulate.large_scene(shape=(150, 400)).compute()
    cube = scene.cube.chunk(chunks) if chunks else scene.cube
    noisy = cube + np.random.default_rng(0).normal(0, 0.05, cube.shape)
    with pytest.warns(xunmix.XunmixWarning, match=r"material 5 is mostly noise.*known="):
        area = noisy.unmix.abundances(scene.endmembers).unmix.area(1).compute()[-1]
    assert area > 3 * 36
    assert area.low <= 36 <= area.high


def test_an_absent_mineral_in_a_real_scene_is_warned_of(data):
    cube = xunmix.datasets.jasper().cube
    found = cube.unmix(4).endmembers.values
    mineral = xunmix.resample(xunmix.datasets.usgs(pruned=True)[7], cube).values
    with pytest.warns(xunmix.XunmixWarning, match="of endmember 5 is mostly noise"):
        assert cube.unmix.abundances(np.vstack([found, mineral])).unmix.area(1).low[-1] < 1


@pytest.mark.parametrize("source", ["systematic_error", "scale_error"])
def test_errors_of_the_stated_size_are_held_95_times_in_100(source):
    """Neither more nor less often: each of 4,000 dates draws an error of its own."""
    truth, rng = 0.4, np.random.default_rng(0)
    deviation = 0.02 * (np.sqrt(truth * (1 - truth)) if source == "systematic_error" else truth)
    first = np.broadcast_to(rng.normal(truth, deviation, (4000, 1, 1)), (4000, 2, 2))
    sizes = {"share_noise": 0, "share_correlation": 0, "scale_error": 0, "systematic_error": 0}
    result = xr.Dataset(
        {
            "endmembers": (("endmember", "band"), np.eye(2, 5)),
            "abundances": (("endmember", "time", "y", "x"), [first, 1 - first]),
            "rare": ("endmember", [False, False]),
            **{name: ("endmember", [size] * 2) for name, size in (sizes | {source: 0.02}).items()},
        },
        {"endmember": ["a", "b"]},
    )
    area = result.unmix.area(1 / 4)[0]
    assert float(((area.low <= truth) & (truth <= area.high)).mean()) == pytest.approx(
        0.95, abs=0.012
    )


def patches_of(classes, seed):
    """Real pixels of each class, mixed in made-up patches whose fractions are known."""
    rng = np.random.default_rng(seed)
    fields = ndimage.gaussian_filter(rng.normal(size=(len(classes), 200, 200)), (0, 6, 6))
    winners = fields.argmax(axis=0) == np.arange(len(classes))[:, None, None]
    fractions = winners.reshape(-1, 50, 4, 50, 4).mean((2, 4))
    places = ndimage.gaussian_filter(rng.normal(size=(50, 50)), 4).argsort(axis=None).argsort()
    drawn = [each[:, places * each.shape[1] // 2500].reshape(-1, 50, 50) for each in classes]
    cube = xr.DataArray(np.einsum("cbyx,cyx->byx", drawn, fractions), dims=("band", "y", "x"))
    return cube, fractions


def test_on_real_spectra_a_hard_scene_gets_a_wider_interval_and_both_hold(data):
    jasper, salinas = xunmix.datasets.jasper(), xunmix.datasets.salinas_a()
    easy = [jasper.cube.values[:, pure] for pure in jasper.abundances.values > 0.9]
    hard = [salinas.cube.values[:, salinas.land_cover.values == code] for code in (11, 12, 13, 14)]
    widths, relative_errors = [], []
    for classes in (easy, hard):
        for seed in range(2):
            cube, fractions = patches_of(classes, seed)
            result = cube.unmix()
            names = np.einsum("myx,cyx->mc", result.abundances.values, fractions).argmax(axis=1)
            groups = {str(k): result.endmember.values[names == k] for k in set(names)}
            area = result.unmix.merge(groups).unmix.area(1 / 2500).sel(endmember=list(groups))
            half = (area.high - area.low).values / 2
            widths.append(half.mean())
            relative_errors += list((area.values - fractions.mean((1, 2))[list(set(names))]) / half)
    assert max(widths[:2]) < min(widths[2:])
    assert np.mean(np.abs(relative_errors) <= 1) >= 0.85
    assert np.abs(relative_errors).max() > 0.3, "The intervals are needlessly wide."


def test_an_interval_is_the_same_before_and_after_choosing_a_material():
    scene = simulate.fields(4, shape=(30, 30), snr=20)
    for result in (scene.cube.unmix.abundances(scene.endmembers), scene.cube.unmix()):
        before, after = result.isel(endmember=2).unmix.area(1), result.unmix.area(1)[2]
        np.testing.assert_allclose([before.low[0], before.high[0]], [after.low, after.high])


SCENE = simulate.fields(4, shape=(20, 20), snr=25)
CLASSES = xr.concat([SCENE.endmembers, 1.1 * SCENE.endmembers + 0.01], "endmember").assign_coords(
    endmember=list("stuvwxyz"), material=("endmember", list("abcdabcd"))
)


def interval(result):
    area = result.unmix.area(1)
    return np.array([area.low, area.high])


@pytest.mark.parametrize(
    "unmix",
    [
        lambda cube: cube.unmix.abundances(SCENE.endmembers),
        lambda cube: cube.unmix.regression(CLASSES, n_mixtures=200),
        lambda cube: cube.unmix.cover(),
    ],
    ids=["abundances", "regression", "cover"],
)
@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
def test_a_selection_may_come_before_or_after_a_merge(unmix):
    result = unmix(SCENE.cube)
    groups = {"both": result.endmember.values[:2]}
    before = result.isel(endmember=[0, 1]).unmix.merge(groups)
    np.testing.assert_allclose(interval(before), interval(result.unmix.merge(groups))[:, :1])
    np.testing.assert_allclose(interval(result.isel(endmember=1)), interval(result)[:, 1:2])


def test_a_model_on_fewer_bands_has_the_interval_of_those_bands():
    few = SCENE.cube[::25]
    applied = SCENE.cube.unmix.abundances(SCENE.endmembers).unmix.apply(few)
    direct = few.unmix.abundances(SCENE.endmembers)
    np.testing.assert_allclose(interval(applied), interval(direct), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
def test_a_hazy_date_does_not_change_the_interval_of_a_clear_one():
    days = [SCENE.cube, SCENE.cube + 0.05]
    series = xr.concat(days, "time").unmix.abundances(SCENE.endmembers)
    alone = [interval(day.unmix.abundances(SCENE.endmembers)) for day in days]
    np.testing.assert_allclose(interval(series), np.stack(alone, axis=-1), rtol=1e-4)
