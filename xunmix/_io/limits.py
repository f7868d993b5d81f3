"""Limits on what a file may claim. They lie far above real use, and are checked before reading."""

import math
from collections.abc import Sequence

MAX_HEADER_BYTES = 16 * 2**20
"""An ENVI header, a Hyperion MTL file or an EnMAP metadata file."""
MAX_BANDS = 100_000
MAX_SIDE = 2_000_000
"""Rows or columns of an image."""
MAX_CUBE_VALUES = 10**13
MAX_CHUNKS = 1_000_000
MAX_LIBRARY_SPECTRA = 1_000_000
MAX_LIBRARY_BYTES = 2**30
"""A library's file, and its values once in memory."""
MAX_WHOLE_BYTES = 4 * 2**30
"""Anything that can only be read whole: a MATLAB v5 variable, one compressed block."""
MAX_ZIP_BYTES = 32 * 2**30
"""All the members of a zip, unpacked."""
MAX_ZIP_MEMBERS = 10_000


def check(source: object, what: str, amount: int, limit: int) -> None:
    """Refuse `amount` of `what` (a plural, such as "bands") above `limit`."""
    if amount > limit:
        raise ValueError(
            f"{source} claims {amount:,} {what}, above xunmix's limit of {limit:,}. "
            "Check that the file is undamaged and of the right kind, or split it."
        )


def check_cube_shape(source: object, shape: Sequence[int]) -> None:
    """Refuse a (..., band, row, column) shape that is empty or beyond belief."""
    *_, bands, rows, columns = shape
    if min(shape) < 1:
        raise ValueError(
            f"{source} claims {bands} bands, {rows} rows and {columns} columns, so it holds no "
            "image. Check that the file is undamaged."
        )
    check(source, "bands", bands, MAX_BANDS)
    check(source, "rows", rows, MAX_SIDE)
    check(source, "columns", columns, MAX_SIDE)
    check(source, "values", math.prod(shape), MAX_CUBE_VALUES)
