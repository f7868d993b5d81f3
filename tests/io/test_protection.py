import numpy as np
import pytest
import xarray as xr
from broad_bands import NARROW, cube, library, write_tif

import xunmix

RESULT = cube(NARROW).unmix.abundances(library(NARROW))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr", "e.hdr", "e.img", "l.csv", "l.sli"])
def test_no_input_is_saved_over(tmp_path, name):
    write_tif(tmp_path / "a.tif", cube(NARROW))
    write_tif(tmp_path / "e.img", cube(NARROW), driver="ENVI")
    cube(NARROW).rename("cube").to_netcdf(tmp_path / "a.nc")
    cube(NARROW).rename("cube").to_zarr(tmp_path / "a.zarr")
    for path in (tmp_path / "l.csv", tmp_path / "l.sli"):
        xunmix.save_library(library(NARROW), path)
        xunmix.open_library(path)
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="another name"):
        RESULT.unmix.save(tmp_path / name)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr", "a.hdr", "a.csv", "a.sli"])
def test_an_earlier_result_is_replaced(tmp_path, name):
    read = xunmix.open_library if name[2:] in ("csv", "sli") else xunmix.open_result
    for count in (3, 2):
        RESULT.isel(endmember=slice(count)).unmix.save(tmp_path / name)
        assert read(tmp_path / name).sizes["endmember"] == count


FOREIGN = {
    "notes.csv": b"site,cover\nA,0.3\n",
    "people.csv": b"name,height,weight\r\nAda,1.7,60.5\r\n",
    "excel.csv": b"name,400,500\r\ngrass,0.1,0.2\r\n",
    "utf16.csv": "name,400\r\n".encode("utf-16"),
    "erdas.img": b"EHFA_HEADER_TAG",
    "headless.sli": bytes(64),
    "notes.nc": b"not netCDF",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_file_that_xunmix_did_not_write_needs_overwrite(tmp_path, name):
    path = tmp_path / name
    calls = [RESULT.unmix.save]
    if path.suffix in (".csv", ".sli"):
        calls.append(lambda path, **options: xunmix.save_library(RESULT, path, **options))
    for save in calls:
        path.with_suffix(".hdr").unlink(missing_ok=True)
        path.write_bytes(FOREIGN[name])
        with pytest.raises(FileExistsError, match="overwrite=True"):
            save(path)
        assert path.read_bytes() == FOREIGN[name]
        save(path, overwrite=True)
        assert path.read_bytes() != FOREIGN[name]


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
@pytest.mark.parametrize("bands", [None, ["B02", "B03", "B04"]])
def test_a_script_can_save_its_library_again(tmp_path, suffix, bands):
    coords = {"endmember": ["a,\nb", "水"], "material": ("endmember", ["x", "x"])}
    spectra = xr.DataArray([[0.1, np.nan, 1], [1e-7, 0.2, 3]], coords, ("endmember", "band"))
    spectra = spectra.assign_coords(band=bands) if bands else spectra
    (path := tmp_path / f"l{suffix}").touch()
    for count in (2, 1):
        xunmix.save_library(spectra[:count], path)
    assert len(xunmix.open_library(path)) == 1


def test_an_opened_library_can_be_saved_back(tmp_path):
    (path := tmp_path / "l.csv").write_text("wavelength,a,b\n400,0.1,0.2\n500,0.3,0.4\n")
    xunmix.save_library(xunmix.open_library(path)[:1], path)
    assert xunmix.open_library(path).endmember.values.tolist() == ["a"]


def test_reference_maps_are_not_taken_for_an_earlier_result(tmp_path):
    truth = xr.Dataset({name: RESULT[name] for name in ("endmembers", "abundances")})
    truth.to_netcdf(path := tmp_path / "truth.nc")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        RESULT.unmix.save(path)
    truth.unmix.save(path, overwrite=True)
    RESULT.unmix.save(path)
