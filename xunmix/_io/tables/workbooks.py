"""Excel workbooks as rows of cells."""

import re
import warnings
import zipfile
import zlib
from decimal import Decimal
from pathlib import Path
from typing import Any

from xunmix._io import limits
from xunmix._io.tables.cells import MAX_TABLE_BYTES, Rows, collect

_ZIP = b"PK\3\4"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_LITERALS = re.compile(r'".*?"|\\.')
"""The text in a number format that is only printed."""


def is_workbook(path: Path) -> bool:
    """By its content, since some programs give tables of text the suffix .xls."""
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _OLD_OFFICE)


def read_sheets(path: Path) -> dict[str, Rows]:
    """The sheets that are not empty, by title."""
    import openpyxl

    _check_archive(path)
    sheets = {}
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # Of styles and extensions, which hold no values.
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                texts = (list(map(_as_text, row)) for row in sheet.iter_rows())
                sheets[sheet.title] = collect(texts, path)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise OSError(f"{path} is truncated or damaged ({error}). Copy it again.") from error
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        if str(error).startswith(str(path)):  # One of xunmix's own limits.
            raise
        raise ValueError(f"{path} cannot be read ({error}). Save it again, or as CSV.") from error
    return {title: rows for title, rows in sheets.items() if rows}


def _as_text(cell: Any) -> str:
    """A cell that shows 20% holds 0.2. With its sign, a heading's % does not divide it again."""
    if cell.value is None:
        return ""
    if cell.data_type == "n" and "%" in _LITERALS.sub("", cell.number_format):
        return f"{Decimal(str(cell.value)).scaleb(2):f}%"
    return str(cell.value)


def _check_archive(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(4) == _OLD_OFFICE:
            raise ValueError(
                f"{path} is an old .xls workbook, or has a password. Save it as .xlsx or CSV, "
                "without a password."
            )
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise OSError(f"{path} is truncated or damaged. Copy it again.") from None
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError(
            f"{path} is not an .xlsx workbook. Unpack it if it is a zip of other files, or save "
            "it as .xlsx or CSV."
        )
    size = sum(member.file_size for member in members)
    limits.check(path, "bytes once unpacked", size, MAX_TABLE_BYTES)
