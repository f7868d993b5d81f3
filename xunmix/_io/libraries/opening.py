"""From files and folders to a library."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Literal

import xarray as xr

from xunmix._errors import warn
from xunmix._files.envi_pairs import find_header
from xunmix._io import protection
from xunmix._io.libraries import binary, plain_text, sources, spectrometers, tables
from xunmix._io.libraries.joining import join
from xunmix._io.libraries.options import Options, check_size, numbered
from xunmix._io.tables import workbooks
from xunmix._labelled.libraries.library import as_library, spectral_dim
from xunmix._labelled.libraries.spectra import ParsedSpectra

_RESULTS = (".nc", ".nc4", ".zarr", ".tif", ".tiff")

_Path = str | os.PathLike[str] | IO


def open_library(
    path: _Path | Iterable[_Path],
    *,
    material: str | bool = True,
    layout: Literal["rows", "columns"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> xr.DataArray:
    """Read a spectral library.

    It reads ENVI libraries (with their class table) and ASCII plots, USGS splib07, ECOSTRESS and
    ASTER, RELAB, the ``.asd``, ``.sig`` and ``.sed`` files of field spectrometers, the EnMAP-Box's
    GeoJSON, MATLAB files, CSV and Excel tables with spectra in rows, in columns or one value a row,
    and the endmembers of a saved result.

    Parameters
    ----------
    path : path, URL, open file or a list of them
        Files, patterns or folders. Spectra with different bands are put on their joint
        wavelengths, with NaN where one does not reach.
    material : str or bool
        The heading of the column that holds the classes. By default, a class column, a class
        table or repeated names give them. False leaves every spectrum on its own.
    layout : {"rows", "columns"}, optional
        Where the spectra of a table or a matrix lie, if the file does not show it.
    decimal : {".", ","}, optional
        The decimal mark, if the file does not show it.
    encoding : str, optional
        The code page of text that is not Unicode, such as ``"cp1251"``.
    variable : str, optional
        The matrix to read from a MATLAB file.

    Returns
    -------
    xarray.DataArray
        A library (endmember, band) with unique labels. Where the file has them, the coordinates
        hold `material`, and `wavelength` and `fwhm` in nm. Deleted values are NaN. A scale that the
        file declares is applied.

    Raises
    ------
    ValueError
        If a file holds no spectra, is ambiguous or is beyond the limits.
    OSError
        If it is missing or truncated.

    See Also
    --------
    save_library : Write a library.
    resample : Put a library on the bands of a cube.

    Examples
    --------
    >>> import pathlib, tempfile, xunmix
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "field.csv")
    ...     _ = path.write_text("Wavelength;soil;grass\\n0,55;0,2;0,1\\n0,86;0,3;0,5\\n")
    ...     library = xunmix.open_library(path)
    >>> library.endmember.values.tolist(), library.wavelength.values.tolist()
    (['soil', 'grass'], [550.0, 860.0])
    """
    if layout not in (None, "rows", "columns") or decimal not in (None, ".", ","):
        raise ValueError("layout must be 'rows' or 'columns', and decimal must be '.' or ','.")
    options = Options(
        layout, decimal, encoding, variable, material if isinstance(material, str) else None
    )
    with TemporaryDirectory() as scratch:
        paths = sources.local_paths(path, Path(scratch))
        if len(paths) == 1 and paths[0].suffix.lower() in _RESULTS:
            return _with_material(_from_dataset(paths[0]), material)
        return _from_files(paths, options, material)


def _from_dataset(path: Path) -> xr.DataArray:
    """A result's endmembers, or a library that xarray has written."""
    from xunmix._io.results.opening import open_result

    try:
        dataset = open_result(path, chunks={})
    except ValueError:
        if path.suffix.lower() not in (".nc", ".nc4"):
            raise
        dataset = xr.open_dataset(path)
    with dataset:
        _check_dataset_size(dataset, path)
        return as_library(dataset)


def _with_material(library: xr.DataArray, material: str | bool) -> xr.DataArray:
    if not isinstance(material, str):
        return library if material else library.drop_vars("material", errors="ignore")
    if material not in (choices := list(library["endmember"].coords)):
        raise ValueError(f"The library has no coordinate {material!r}. Choose one of {choices}.")
    return as_library(library.assign_coords(material=library[material].variable))


def _check_dataset_size(dataset: xr.Dataset, path: Path) -> None:
    variables = [dataset["endmembers"]] if "endmembers" in dataset else dataset.data_vars.values()
    for spectra in variables:
        if spectra.ndim in (1, 2) and spectra.size:
            n_bands = spectra.sizes[spectral_dim(spectra)]
            check_size(path, spectra.size // n_bands, n_bands)


def _from_files(paths: list[Path], options: Options, material: str | bool) -> xr.DataArray:
    parts: list[ParsedSpectra] = []
    skipped, origins, count = [], [], 0
    for given in paths:
        given.stat()
        for file in sources.search(given) if given.is_dir() else [given]:
            try:
                found = _read(file, options)
            except ValueError as error:
                if not given.is_dir():
                    raise
                skipped.append(error)
                continue
            protection.note_library(file)
            parts += found
            origins += [file] * len(found)
            count += sum(len(part.values) for part in found)
            check_size("The library", count, max(part.values.shape[1] for part in found))
    if not parts:
        first = f" {skipped[0]}" if skipped else " Give a library file, or a folder that has some."
        raise ValueError(f"No spectra were found in {[str(p) for p in paths]}.{first}")
    if skipped:
        warn(f"{len(skipped)} of the folder's files were skipped. The first: {skipped[0]}")
    _name_after_folders(parts, origins)
    return join(parts, material)


def _name_after_folders(parts: list[ParsedSpectra], origins: list[Path]) -> None:
    """Repeated names make a class, but "scan1" in one folder is not "scan1" in the next."""
    counts = Counter(file.name for file in set(origins))
    repeated = "".join(name for name, count in counts.items() if count > 1)
    if not repeated or not (len(counts) == 1 or any(map(str.isdigit, repeated))):
        return
    for part, file in zip(parts, origins, strict=True):
        folder = file.absolute().parent.name
        renamed = Path(folder + file.suffix if len(counts) == 1 else f"{folder} {file.name}")
        if part.names == numbered(file, len(part.names)):
            part.names = numbered(renamed, len(part.names))
        part.source = part.source and renamed.stem


def _read(path: Path, options: Options) -> list[ParsedSpectra]:
    """The content tells the format, except for ENVI's data, which has no mark of its own."""
    suffix = path.suffix.lower()
    if suffix in (*sources.ENVI, ".hdr"):
        return [binary.read_envi(path, options)]
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file. Give the path of a file.")
    if workbooks.is_workbook(path):
        return tables.read_workbook(path, options)
    if suffix == ".mat" or binary.is_matlab(path):
        return [binary.read_matlab(path, options)]
    if spectrometers.is_asd(path):
        return [spectrometers.read_asd(path)]
    if suffix not in (*sources.TEXT, *sources.EXCEL, ".geojson") and find_header(path):
        return [binary.read_envi(path, options)]
    return plain_text.read_text_file(path, options)
