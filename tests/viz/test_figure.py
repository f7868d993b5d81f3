import io
from itertools import combinations

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image
from skimage.color import deltaE_ciede2000, rgb2lab

import xunmix
from xunmix._cli import main
from xunmix._viz import lettering, style
from xunmix._viz.looks import looks
from xunmix._viz.picture import save_picture


def made(n, shape=(12, 16), names=None):
    rng = np.random.default_rng(0)
    return xr.Dataset(
        {
            "endmembers": (("endmember", "band"), rng.random((n, 8))),
            "abundances": (("y", "x", "endmember"), rng.dirichlet(np.ones(n), shape)),
            "rmse": (("y", "x"), rng.random(shape)),
        },
        {"endmember": names or [f"mineral {i}" for i in range(n)]},
    ).transpose("endmember", ...)


def placed(result, crs=32633, corner=(5e5, 4e6), step=30):
    x, y = (step * (np.arange(result.sizes[dim]) + 0.5) for dim in "xy")
    return result.assign_coords(x=corner[0] + x, y=corner[1] - y).rio.write_crs(crs)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def maps(figure):
    return [axes for axes in figure.axes if axes.images]


def scale_bar(figure):
    """Its length in the map's own units, and its label."""
    axes = maps(figure)[0]
    (line,) = (line for line in axes.lines if line.get_gid() == "scale bar")
    return np.ptp(line.get_xdata()) * np.ptp(axes.get_xlim()), axes.texts[-1].get_text()


def test_thirty_colours_can_be_told_apart():
    names = [f"{kind} {i}" for kind in ("grass", "water", "mineral") for i in range(10)]
    colours = style.material_colours(made(30, names=names))
    lab = rgb2lab(np.array([style.channels(colour) for colour in colours]) / 255)
    assert min(deltaE_ciede2000(a, b) for a, b in combinations(lab, 2)) > 9


def test_colours_follow_names_and_spectra(data):
    jasper = xunmix.datasets.jasper()
    for result in (jasper, jasper.assign_coords(endmember=list("abcd"))):
        strongest = [style.channels(c).argmax() for c in style.material_colours(result)]
        found = dict(zip(jasper.endmember.values, strongest, strict=True))
        assert [found[name] for name in ("dirt", "tree", "water")] == [0, 1, 2]


@pytest.mark.parametrize(
    ("spectra", "expected"),
    [
        (
            [[0.8, 0.77, 0.76, 0.8], [0.02, 0.06, 0.04, 0.4], [0.1, 0.14, 0.2, 0.3]],
            "white plant ground",
        ),
        ([[80, 70, 45, 75], [70, 50, 25, 8]], "plant water"),
    ],
    ids=["reflectance", "radiance"],
)
def test_cloud_is_no_soil_and_plants_are_known_in_radiance(spectra, expected):
    bands = {"wavelength": ("band", [480, 560, 655, 865])}
    endmembers = xr.DataArray(spectra, bands, ("endmember", "band"))
    assert looks(endmembers.unmix.abundances(endmembers.values)) == expected.split()


@pytest.mark.parametrize(
    ("n", "shape", "width"),
    [
        *((2, (12, 16), 3.4), (30, (12, 16), 7.2), (4, (1500, 60), 7.2), (3, (60, 1500), 7.2)),
        *((9, (30, 10), 7.2), (2, (55, 10), 3.4)),
    ],
)
def test_everything_is_on_the_page_and_keeps_its_shape(n, shape, width):
    result = placed(made(n, shape))
    figure = result.unmix.figure(width=width, dpi=72)
    renderer = FigureCanvasAgg(figure).get_renderer()
    box = figure.get_tightbbox(renderer)
    assert min(box.x0, box.y0) >= 0 and box.x1 <= width and box.y1 <= figure.get_figheight()
    assert len(maps(figure)) == n + 3
    for axes in maps(figure):
        assert axes.bbox.height / axes.bbox.width == pytest.approx(shape[0] / shape[1], rel=0.01)
    assert not any(a.bbox.overlaps(b.bbox) for a, b in combinations(figure.axes, 2))
    legend = figure.axes[-1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == list(result.endmember.values)
    assert [to_hex(line.get_color()).upper() for line in legend.get_lines()] == (
        style.material_colours(result)
    )


@pytest.mark.parametrize("rows", [15, 20, 30, 31, 50])
def test_a_tall_scene_gets_large_maps_on_one_page(rows):
    figure = made(7, (rows, 10)).unmix.figure(dpi=30)
    assert maps(figure)[0].bbox.height / figure.dpi > 2.5
    assert maps(figure)[0].bbox.width / figure.dpi > 1.3
    assert figure.get_figheight() < 11


@pytest.mark.parametrize("flip", [1, -1])
def test_north_is_up_in_the_saved_picture(flip):
    result = placed(made(2, names=["water", "grass"]))
    result["abundances"][:] = np.array([0, 1])[:, None, None]
    result["abundances"][:, :6, :8] = np.array([1, 0])[:, None, None]  # The north-west is water.
    figure = result.isel(y=slice(None, None, flip)).unmix.figure(dpi=50)
    image = np.array(Image.open(io.BytesIO(figure._repr_png_())))
    for corner, strongest in (((0.25, 0.75), 2), ((0.25, 0.25), 1), ((0.75, 0.75), 1)):
        x, y = maps(figure)[1].transAxes.transform(corner).astype(int)
        assert image[-y, x, :3].argmax() == strongest


def test_coordinates_and_scale_bars():
    utm = placed(made(2)).unmix.figure()
    assert scale_bar(utm) == (pytest.approx(100, rel=0.01), "100 m")
    assert {"easting (km)", "northing (km)"} <= set(texts(utm))
    ticks = {tick.get_text(): tick.get_position()[0] for tick in maps(utm)[0].get_xticklabels()}
    assert ticks["500.2"] == pytest.approx(500_200)
    # At 60° a degree of longitude is 55.8 km, and half as long as one of latitude.
    degrees = placed(made(2), 4326, (10, 60.06), 0.01).unmix.figure()
    assert scale_bar(degrees) == (pytest.approx(2 / 55.8, rel=0.01), "2 km")
    box = maps(degrees)[0].bbox
    assert box.height / box.width == pytest.approx(2 * 12 / 16, rel=0.01)
    assert not maps(made(2).unmix.figure())[0].lines


def test_a_swath_gets_meridians_across_the_date_line():
    rows, columns = np.mgrid[:12, :16]
    east = (179.3 + 0.1 * columns + 0.01 * rows + 180) % 360 - 180
    swath = made(2).assign_coords(latitude=(("y", "x"), -0.1 * rows), longitude=(("y", "x"), east))
    figure = swath.unmix.figure()
    assert scale_bar(figure) == (pytest.approx(50 / 11.13, rel=0.01), "50 km")
    assert {"°E", "°W", "°S"} <= {text[-2:] for text in texts(figure)}


def test_a_time_step_is_chosen_and_named():
    steps = xr.concat([made(2).abundances, 1 - made(2).abundances], "time")
    series = made(2).assign(abundances=steps, time=pd.to_datetime(["2020-05-01", "2020-06-01"]))
    assert series.unmix.figure().get_suptitle() == "2020-05-01"
    for time in (1, "2020-06-01"):
        figure = series.unmix.figure(time=time)
        assert figure.get_suptitle() == "2020-06-01"
        np.testing.assert_array_equal(maps(figure)[2].images[0].get_array(), steps[1, 0])
    with pytest.raises(ValueError, match="from 2020-05-01 to 2020-06-01"):
        series.unmix.figure(time="2021-01-01")


def test_the_modelled_scene_is_the_cube_where_the_fit_is_exact():
    result = made(3)
    cube = xr.dot(result.endmembers, result.abundances)
    given = maps(result.unmix.figure(cube))[0].images[0].get_array()
    for each in (result.chunk(y=5), result.unmix.merge({"both": ["mineral 0", "mineral 1"]})):
        modelled = maps(each.unmix.figure())[0].images[0].get_array()
        np.testing.assert_allclose(modelled, given, atol=1e-3)
    with pytest.raises(ValueError, match="Give the cube that was unmixed"):
        result.unmix.figure(cube[:, 1:])


def test_dpi_sets_how_finely_a_scene_is_read():
    result = made(2, (600, 600))
    coarse, fine = (maps(result.unmix.figure(dpi=dpi))[2].images[0] for dpi in (50, 200))
    assert coarse.get_array().shape == (200, 200) and fine.get_array().shape == (600, 600)


def test_a_large_library_says_what_is_left_out():
    result = made(33)
    result["abundances"][:3] = 0
    found = texts(result.unmix.figure())
    assert "the 30 most abundant of 33 endmembers" in found
    assert "mineral 32" in found and "mineral 2" not in found


def test_names_stay_text(tmp_path):
    names = [r"$\nonsense{$", "_hidden"]
    result = made(2, names=names)
    assert all(texts(result.unmix.figure()).count(name) == 2 for name in names)
    empty = result.assign(abundances=result.abundances * np.nan, rmse=result.rmse * np.nan)
    save_picture(empty, tmp_path / "a.pdf", "$^^$")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_letter_is_taken_from_another_font_or_else_reported(monkeypatch):
    # Of Matplotlib's own fonts only STIX has this letter. A missing glyph would warn.
    made(2, names=["の", "b"]).unmix.figure(dpi=30)._repr_png_()
    monkeypatch.setattr(lettering, "_installed", list)
    with pytest.warns(xunmix.XunmixWarning, match="Noto Sans CJK"):
        figure = made(2, names=["水体", "植被"]).unmix.figure(dpi=30)
    assert {"1: □□", "2: □□"} <= set(texts(figure))
    figure._repr_png_()


def test_plot_shows_fifteen_materials_in_their_colours():
    result = made(15)
    layout = result.unmix.plot()
    assert len(layout.traverse(specs=hv.Image)) == 16 and layout.shape[1] == 2
    curves = layout.traverse(specs=hv.Curve)
    assert [curve.opts.get().kwargs["color"] for curve in curves] == style.material_colours(result)


def test_the_landsat_scene_is_drawn_with_its_time_and_place(data):
    cube = xunmix.datasets.landsat8_clouds().cube
    assert cube.shape == (7, 512, 512) and cube.rio.crs == "EPSG:32618"
    assert cube[1].where(cube.cloud).mean() > 3 * cube[1].where(cube.clear).mean()
    result = cube.unmix.nfindr(3, mask="clear")
    assert {"2019-12-01 15:13", "50 km", "Scene, true colour"} <= set(
        texts(result.unmix.figure(cube))
    )


def test_true_colour_is_the_mean_of_the_narrow_bands_in_each_colour():
    centres = {"wavelength": ("band", [470, 480, 550, 560, 645, 655, 800, 900])}
    result = made(2).assign_coords(centres)
    ramp = np.linspace(1, 2, 12 * 16).reshape(12, 16)
    noise = np.random.default_rng(0).random((12, 16)) / 2
    cube = xr.DataArray([ramp + noise, ramp - noise] * 4, centres, ("band", "y", "x"))
    drawn = maps(result.unmix.figure(cube))[0].images[0].get_array()
    assert (np.diff(drawn[1:-1, :, :3].reshape(-1, 3), axis=0) > 0).all()


def test_the_command_pictures_the_real_scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    xunmix.simulate.fields(3, shape=(12, 12)).cube.to_netcdf("scene.nc")
    assert (
        main(["run", "scene.nc", "-o", "out.nc", "--method", "vca", "-n", "3", "--plot", "out.svg"])
        == 0
    )
    assert "Scene, true colour" in (tmp_path / "out.svg").read_text("utf-8")


def composite_of(figure):
    return np.asarray(maps(figure)[0].images[0].get_array())[..., :3]


def test_forest_stays_green_and_visible_beside_clouds_and_roofs():
    centres = {"wavelength": ("band", [480, 560, 655, 865])}
    water, forest, cloud = [0.02, 0.02, 0.01, 0.005], [0.025, 0.05, 0.025, 0.35], [0.9] * 4
    rows = np.array([water] * 2 + [forest] * 8 + [cloud] * 10).T[:, :, None]
    cube = xr.DataArray(rows * np.linspace(0.9, 1.1, 16), centres, ("band", "y", "x"))
    result = made(2, (20, 16)).isel(band=slice(4)).assign_coords(centres)

    red, green, blue = composite_of(result.unmix.figure(cube))[2:10].mean(axis=(0, 1))
    assert green > 0.2 and green > 1.3 * max(red, blue)
    assert composite_of(result.unmix.figure(cube, stretch="linear"))[2:10].max() < 0.05
    for bands in ("near infrared", (865, 655, 560)):
        red, green, blue = composite_of(result.unmix.figure(cube, bands=bands))[5, 8]
        assert red > 3 * max(green, blue)
    levels = composite_of(result.unmix.figure(cube, stretch="equalised"))[..., 1]
    np.testing.assert_allclose(np.quantile(levels, [0.25, 0.5, 0.75]), [0.25, 0.5, 0.75], atol=0.05)
    for wrong in ({"bands": "short-wave infrared"}, {"bands": (4, 3, 2)}, {"stretch": "log"}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            result.unmix.figure(cube, **wrong)


def test_colours_can_be_chosen_and_reflectance_is_named():
    result = made(3)
    result.endmembers.attrs["units"] = "1"
    axes = result.unmix.figure(colours={"mineral 1": "red"}).axes[-1]
    assert (axes.lines[1].get_color(), axes.get_ylabel()) == ("#FF0000", "reflectance")
    with pytest.raises(ValueError, match="no endmember 'clay'"):
        result.unmix.figure(colours={"clay": "red"})


def test_a_known_spectrum_is_drawn_as_given_and_as_found():
    result = made(3)
    result["endmembers_in_scene"] = result.endmembers * [[1], [0.7], [1]]
    lines = result.unmix.figure().axes[-1].lines
    solid, dashed = ([line for line in lines if line.get_linestyle() == s] for s in ("-", "--"))
    np.testing.assert_allclose([line.get_ydata() for line in solid], result.endmembers_in_scene)
    np.testing.assert_allclose([line.get_ydata() for line in dashed], result.endmembers[[1]])
    assert dashed[0].get_color() == solid[1].get_color()
    curves = result.unmix.plot().traverse(specs=hv.Curve)
    np.testing.assert_allclose(
        [curve["value"] for curve in curves], [*result.endmembers_in_scene, result.endmembers[1]]
    )


@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")  # Two spectra fit it badly.
def test_numbered_endmembers_say_what_they_look_like(data):
    jasper = xunmix.datasets.jasper()
    result = jasper.cube.unmix.abundances(jasper.endmembers.sel(endmember=["water", "tree"]).values)
    expected = ["endmember 1 (water)", "endmember 2 (green vegetation)"]
    assert set(expected) <= set(texts(result.unmix.figure(dpi=30)))
    assert [curve.label for curve in result.unmix.plot().traverse(specs=hv.Curve)] == expected


def test_each_endmember_is_drawn_over_its_match_without_the_continuum():
    nm = np.arange(1900, 2500, 10.0)
    dips = np.exp(-(((nm - np.array([[2170], [2330]])) / 25) ** 2))
    bands = {"wavelength": ("band", nm)}
    library = xr.DataArray(
        0.8 * (1 - 0.5 * dips), bands | {"endmember": ["a", "b"]}, ("endmember", "band")
    )
    diluted = np.linspace(0.4, 0.3, len(nm)) * (1 - 0.1 * dips[::-1])
    result = made(2).drop_dims("band").assign(endmembers=library.copy(data=diluted).variable)
    result = result.assign_coords(bands)
    with pytest.raises(ValueError, match=r"identify\(library\)"):
        result.unmix.figure(matches=True)

    named = result.unmix.identify(library, metric="features")
    figure = named.unmix.figure(matches=True, dpi=72)
    for axes, name, dip in zip(figure.axes[-2:], "ba", dips[::-1], strict=True):
        assert axes.get_title("left").startswith(f"{name}\nfit")
        for line in axes.lines:
            expected = np.interp(line.get_xdata(), nm, 1 - 0.1 * dip)
            np.testing.assert_allclose(line.get_ydata(), expected, atol=0.002)
    box = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
    assert min(box.x0, box.y0) >= 0 and box.x1 <= figure.get_figwidth()
    layout = named.unmix.plot(matches=True)
    hv.render(layout)
    np.testing.assert_allclose(
        layout.traverse(specs=hv.Curve)[-1]["continuum removed"].min(), 0.9, atol=0.002
    )


def test_a_faulty_band_is_a_gap_in_the_spectra():
    result = made(2).assign(faulty_band=("band", np.arange(8) == 3))
    result["endmembers"][:, 3] = 50
    axes = result.unmix.figure(dpi=30).axes[-1]
    assert np.flatnonzero(np.isnan(axes.lines[0].get_ydata())).tolist() == [3]
    assert axes.get_ylim()[1] < 1.1
