"""Libraries as CSV and as ENVI spectral libraries."""

import csv
from pathlib import Path

import numpy as np
import xarray as xr

from xunmix._files import atomic
from xunmix._files.paths import as_path, check_folder
from xunmix._files.suffixes import LIBRARIES
from xunmix._io import envi_writing, protection
from xunmix._labelled.bands.axis import fwhm, name_sets, stated_wavelengths
from xunmix._labelled.bands.names import is_band
from xunmix._labelled.libraries.library import as_library
from xunmix._types import FilePath, Spectra


def save_library(library: Spectra, path: FilePath, *, overwrite: bool = False) -> None:
    """Write spectra with their names, classes, wavelengths and band widths.

    An existing file is replaced only once the new one is whole.

    Parameters
    ----------
    library : spectra or result
        The spectra (endmember, band). Of a result, the endmembers are written.
    path : str or Path
        The suffix is ``.csv`` (one spectrum in each row) or ``.sli`` (ENVI, with a header beside
        it).
    overwrite : bool
        Also replace a file that xunmix did not write, and that has not been opened as a library.

    Raises
    ------
    ValueError
        If the suffix is neither.
    OSError
        If the path is that of another file, the folder is missing, or the disk is full.

    See Also
    --------
    open_library : Read the file back.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xunmix.save_library([[0.1, 0.2, 0.4], [0.3, 0.2, 0.1]], f"{folder}/two.sli")
    ...     xunmix.open_library(f"{folder}/two.sli").shape
    (2, 3)
    """
    targets, library = output_files(as_path(path)), as_library(library)
    if not overwrite:
        protection.check_replaceable(targets, editing_library=True)
    with atomic.replacing(targets) as staged:
        if len(staged) == 1:
            _write_csv(library, *staged)
        else:
            _write_envi(library, *staged)


def output_files(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix not in LIBRARIES:
        raise ValueError(f"The suffix of {path.name!r} names no library format. Use .csv or .sli.")
    check_folder(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Choose another name.")
    return [path] if suffix == ".csv" else [path, envi_writing.header_for(path)]


def _labels(library: xr.DataArray) -> dict[str, list[str]]:
    """The names and, where they say more than the names, the classes."""
    labels = {"name": [str(name) for name in library["endmember"].values]}
    if "material" in library.coords and library["material"].dims == ("endmember",):
        materials = [str(name) for name in library["material"].values]
        if materials != labels["name"]:
            labels["material"] = materials
    return labels


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet, and the reader, from taking a name for anything else."""
    plain = name[:1].isalpha() and not name.lower().startswith(
        ("fwhm", "wave", "nan", "inf", "band", "total", "sum")
    )
    return name if plain else f"'{name}"


def _write_csv(library: xr.DataArray, path: Path) -> None:
    labels, centres, widths = _labels(library), stated_wavelengths(library), fwhm(library)
    if centres is None or not np.isfinite(centres).all():
        headings, widths = [f"band {i + 1}" for i in range(library.shape[1])], None
        headings = next((each for each in name_sets(library) if all(map(is_band, each))), headings)
    else:
        headings = centres.tolist()
    # Excel reads UTF-8 only if it is marked.
    marked = not all(text.isascii() for column in labels.values() for text in column)
    with path.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow([*labels, *headings])
        for *names, spectrum in zip(*labels.values(), library.values, strict=True):
            table.writerow([*map(_as_text, names), *spectrum.tolist()])
        if widths is not None:
            table.writerow(["fwhm", *[""] * (len(labels) - 1), *widths.tolist()])


def _write_envi(library: xr.DataArray, data: Path, header: Path) -> None:
    labels, centres, widths = _labels(library), stated_wavelengths(library), fwhm(library)
    names = [envi_writing.safe_name(name) for name in labels["name"]]
    fields: dict[str, object] = {"samples": library.shape[1], "lines": len(library), "bands": 1}
    fields |= {"file type": "ENVI Spectral Library", "data type": 5}
    fields["spectra names"] = envi_writing.listing(names)
    if centres is not None:
        fields |= {"wavelength units": "Nanometers", "wavelength": envi_writing.listing(centres)}
    elif named := name_sets(library):
        fields["band names"] = envi_writing.listing(map(envi_writing.safe_name, named[0]))
    if centres is not None and widths is not None:
        fields["fwhm"] = envi_writing.listing(widths)
    if labels != {"name": names}:
        fields["xunmix labels"] = envi_writing.pack(labels)
    header.write_bytes(envi_writing.header_bytes(fields))
    data.write_bytes(library.values.astype("<f8").tobytes())
