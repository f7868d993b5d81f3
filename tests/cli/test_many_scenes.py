"""``xunmix run SCENE... -o FOLDER/``."""

import os
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from affine import Affine
from broad_bands import NARROW, library
from matplotlib.image import imread

import xunmix
from xunmix._cli import main

LIBRARY = library(NARROW)
GRASS, SOIL, WATER = LIBRARY.endmember.values
# The name, size, CRS and pixel size of each scene, and which of the materials it holds.
SCENES = {
    "b_20210601": ((24, 30), 32633, 30, [0, 1]),
    "a_20210815": ((20, 22), 32633, 20, [1, 2]),
    "c_20200301": ((18, 40), 32634, 10, [0, 1]),
}

shows_warnings = pytest.mark.filterwarnings("default::xunmix.XunmixWarning")


def fractions(name):
    shape, _, _, held = SCENES[name]
    maps = np.zeros((3, *shape))
    ramp = np.clip(np.linspace(-0.4, 1.6, shape[1]), 0, 1)
    maps[held[0]], maps[held[1]] = ramp, 1 - ramp
    return maps


def write(path, values, crs=32633, size=30, **profile):
    sizes = dict(zip(("count", "height", "width"), values.shape, strict=True))
    grid = Affine(size, 0, 500_000, 0, -size, 4_000_000)
    with rasterio.open(
        path, "w", "GTiff", dtype="float32", crs=crs, transform=grid, **sizes, **profile
    ) as file:
        file.write(values.astype("f4"))
        if len(values) > 1:
            file.descriptions = [f"{nm:.2f} nm" for nm in NARROW[: len(values)]]


def spectra_of(name):
    values = np.einsum("eb,eyx->byx", LIBRARY.values, fractions(name))
    return values + np.random.default_rng(0).normal(0, 3e-4, values.shape)


@pytest.fixture(autouse=True)
def scenes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, (_, crs, size, _) in SCENES.items():
        write(f"{name}.tif", spectra_of(name), crs, size)
    xunmix.save_library(LIBRARY, "library.csv")


def run(line):
    return main(["run", *line.split()])


def versions(folder="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).iterdir()}


def assert_true_maps(names=SCENES, suffix=".nc"):
    for name in names:
        result = xunmix.open_result(f"out/{name}{suffix}").sel(endmember=[GRASS, SOIL, WATER])
        np.testing.assert_allclose(result.abundances, fractions(name), atol=0.03)
        assert result.rio.crs.to_epsg() == SCENES[name][1]


@pytest.mark.parametrize(
    "how", ["--library library.csv", "--endmembers library.csv", "--apply model.tif"]
)
def test_all_scenes_get_the_same_materials_and_one_table(how):
    """No scene holds all three materials, so only a fit on all of them finds each."""
    xunmix.open_cube("b_20210601.tif").unmix.abundances(LIBRARY).unmix.save("model.tif")
    assert run(f"?_*.tif -o out/ --areas out/areas.csv {how}") == 0
    assert_true_maps()
    table = pd.read_csv("out/areas.csv", parse_dates=["date"])
    assert table["date"].is_monotonic_increasing and len(table) == 9
    for row in table.itertuples():
        truth = fractions(row.scene)[[GRASS, SOIL, WATER].index(row.endmember)]
        ground = truth.size * SCENES[row.scene][2] ** 2
        assert (row.date, row.zone) == (pd.Timestamp(row.scene[2:]), "whole scene")
        assert row.area_m2 == pytest.approx(truth.mean() * ground, abs=0.01 * ground)
        assert row.percent_cover == pytest.approx(100 * truth.mean(), abs=1)
        assert row.low_m2 <= row.area_m2 <= row.high_m2


@shows_warnings
def test_zones_a_chart_and_cloud_optimised_files(capsys):
    boxes = [shapely.box(500_000, 3_999_700, east, 4_000_000) for east in (500_120, 500_660)]
    geopandas.GeoDataFrame({"name": ["west", "$wide$"]}, geometry=boxes, crs=32633).to_file(
        "z.gpkg"
    )
    flags = "--endmembers library.csv --zones z.gpkg --areas a.csv --plot a.png --cog"
    assert run(f"{'.tif '.join(SCENES)}.tif -o out {flags}") == 0
    assert "c_20200301: It gets no rows" in capsys.readouterr().err
    assert_true_maps(suffix=".tif")
    table = pd.read_csv("a.csv").set_index(["scene", "zone", "endmember"]).sort_index()
    row = table.loc["a_20210815", "$wide$", SOIL]
    assert row[["zone_area_m2", "valid_area_m2"]].tolist() == pytest.approx([198_000, 132_000])
    assert table.loc[("b_20210601", "west", SOIL), "percent_cover"] == pytest.approx(100, abs=1)
    assert imread("a.png").std() > 0.05


@pytest.mark.parametrize("held_in_memory", [True, False])
@pytest.mark.parametrize("fault", ["garbage", "damaged inside", "counts", "missing", "no bands"])
def test_a_broken_scene_is_skipped(capsys, monkeypatch, fault, held_in_memory):
    if not held_in_memory:
        monkeypatch.setattr("xunmix._cli.batch.running._MOST_HELD_BYTES", 0)
    values, path = spectra_of("b_20210601"), Path("0_bad.tif")
    if fault == "garbage":
        path.write_bytes(b"II*\0 and no more")
    elif fault == "damaged inside":
        write(path, np.tile(values, (1, 25, 1)), compress="deflate")
        content = path.read_bytes()
        path.write_bytes(content[:30_000] + bytes(20_000) + content[50_000:])
    elif fault != "missing":
        write(path, values * 10_000 if fault == "counts" else values[:1])
    assert run(f"{path} ?_2*.tif -o out/ --library library.csv --areas areas.csv") == 1
    errors = capsys.readouterr().err
    assert "0_bad is skipped" in errors and "1 of 4 scenes" in errors
    assert set(pd.read_csv("areas.csv")["scene"]) == set(SCENES) and len(versions()) == 3
    assert_true_maps()


def test_a_rerun_maps_only_what_is_new_with_the_same_materials(capsys):
    Path("c_20200301.tif").rename("later")
    line = "*.tif -o out/ --library library.csv --areas areas.csv --plot areas.pdf"
    assert run(line) == 0
    before = versions()
    Path("later").rename("c_20200301.tif")
    assert run(line) == 0
    assert before.items() < versions().items()
    assert capsys.readouterr().out.count("done earlier") == 2
    assert set(pd.read_csv("areas.csv")["scene"]) == set(SCENES)
    assert_true_maps()
    first, last = (xunmix.open_result(f"out/{name}.nc") for name in list(SCENES)[::2])
    np.testing.assert_array_equal(first.endmembers, last.endmembers)

    before = versions()
    assert run(f"{line} -n 2") == 1
    assert "other settings" in capsys.readouterr().err and versions() == before
    os.utime("a_20210815.tif")
    assert run(line) == 0
    assert [name for name in before if before[name] != versions()[name]] == ["a_20210815.nc"]


@shows_warnings
def test_results_of_two_fits_are_not_left_side_by_side():
    assert run("*.tif -o out/") == 0
    assert run("b_20210601.tif -o out/ --overwrite") == 0
    assert run("*.tif -o out/") == 0
    assert len({xunmix.open_result(path).sizes["endmember"] for path in Path("out").iterdir()}) == 1


def test_results_beside_their_scenes(capsys):
    for _ in range(2):
        assert run("*_2* -o ./ --endmembers library.csv") == 0
    assert len(list(Path().glob("*.nc"))) == 3
    before = versions(".")
    assert run("*.tif -o ./ --endmembers library.csv --format tif --overwrite") == 1
    assert "is an input" in capsys.readouterr().err and versions(".") == before


def test_scenes_of_one_name_get_their_folders_names(capsys):
    for name in SCENES:
        os.renames(f"{name}.tif", f"{name}/data/scene.tif")
    assert run("*/data/scene.tif -o out/ --endmembers library.csv") == 0
    assert set(versions()) == {f"{name}_data_scene.nc" for name in SCENES}
    assert run("a_20210815/data/scene.tif -o one/ --endmembers library.csv") == 0
    assert run("b_20210601/data/scene.tif -o one/ --endmembers library.csv") == 1
    assert "another scene" in capsys.readouterr().err


@pytest.mark.parametrize("given", ["B*.tif", "B02.tif B03.tif B04.tif B08.tif"])
@pytest.mark.parametrize("output", ["out.nc", "out/"])
def test_band_files_are_one_scene(given, output):
    for name, plane in zip(
        ("B02", "B03", "B04", "B08"), spectra_of("b_20210601")[:16:4], strict=True
    ):
        write(f"{name}.tif", plane[None])
    assert run(f"{given} -o {output} --method vca -n 2") == 0
    (path,) = Path().rglob("*.nc")
    assert xunmix.open_result(path).sizes["band"] == 4


def test_many_scenes_need_a_folder(capsys):
    assert run("?_*.tif -o out.nc") == 1
    assert "-o results/" in capsys.readouterr().err


def test_a_masked_scene_is_not_broken_and_masks_hold_in_the_fit(capsys):
    for name in SCENES:
        cube = xunmix.open_cube(f"{name}.tif").load()
        cloud = xr.Variable(("y", "x"), np.full(cube.shape[1:], name == "c_20200301"))
        cloud[:3] = True
        cube.where(~cloud, 0.9).assign_coords(cloud=cloud).rename("cube").to_netcdf(f"{name}.nc")
    assert run("*.nc -o out/ --mask not_cloud --areas areas.csv --plot areas.svg") == 0
    table = pd.read_csv("areas.csv")
    assert table["endmember"].nunique() == 3
    assert set(table["scene"]) == set(SCENES) - {"c_20200301"}
    assert "c_20200301 gets no result" in capsys.readouterr().err
    assert run("c_*.nc -o none/ --mask not_cloud --endmembers library.csv") == 1


def test_regions_may_lie_in_different_scenes():
    x = {SOIL: 500_010, GRASS: 500_880}
    points = geopandas.points_from_xy(list(x.values()), [3_999_990] * 2, crs=32633)
    geopandas.GeoDataFrame({"class": list(x)}, geometry=points).to_file("r.gpkg")
    assert run("b_20210601.tif c_20200301.tif -o out/ --regions r.gpkg --method abundances") == 0
    result = xunmix.open_result("out/c_20200301.nc")
    np.testing.assert_allclose(
        result.abundances.sel(endmember=GRASS), fractions("c_20200301")[0], atol=0.03
    )


def test_local_workers():
    pytest.importorskip("distributed")
    assert run("*.tif -o out/ --library library.csv --workers 1") == 0
    assert_true_maps()


@pytest.mark.parametrize("method", ["-n 2 --method vca", "--method calibrate --plots plots.csv"])
@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")
def test_the_history_of_a_joint_fit_names_its_scenes_and_its_mask(method):
    write("second.tif", 1.01 * spectra_of("b_20210601"))
    write("field.tif", np.ones((1, 24, 30)))
    soil = fractions("b_20210601")[1, 0]
    plots = {"x": 500_015 + 30 * np.arange(30), "y": 3_999_985, "soil": soil, "grass": 1 - soil}
    pd.DataFrame(plots).to_csv("plots.csv", index=False)
    run(f"b_20210601.tif second.tif -o out/ --mask field.tif {method}")
    *fitting, applied = xunmix.open_result("out/second.nc").history.split("\n")
    assert "mask='field.tif'" in fitting[0] and "mask='field.tif'" in applied
    assert "b_20210601.tif" in fitting[-1] and "second.tif" in fitting[-1]
    assert "second.tif" in applied and "b_20210601.tif" not in applied
