"""The fixed grid of tiles. It depends on the cube's shape alone, never on its chunks."""

WHOLE_PIXELS = 120_000
"""A scene up to this size is one tile, and methods fit on all of it."""
MAX_HALO = 16
"""No tile of a grid with several is narrower than this, so a halo reaches only its neighbours."""


def split(length: int, step: int) -> tuple[int, ...]:
    """Cut a length into steps; a sliver at the end joins the step before it."""
    whole, rest = divmod(length, step)
    if whole and rest < MAX_HALO:
        return (step,) * (whole - 1) + (step + rest,)
    return (step,) * whole + (rest,)


def tile_chunks(n_bands: int, height: int, width: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The tiles' heights and widths: tens of megabytes at most, and wide, as files are stored."""
    if height * width <= WHOLE_PIXELS:
        return (height,), (width,)
    rows, columns = (256, 1024) if n_bands <= 32 else (128, 512)
    if height < rows:
        columns *= rows // height
    return split(height, rows), split(width, columns)
