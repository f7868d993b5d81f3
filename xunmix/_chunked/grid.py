"""The fixed grid of tiles. It depends on the cube's shape alone, never on its chunks."""

MAX_HALO = 16
"""No tile of a grid with several is narrower than this, so a halo reaches only its neighbours."""


def tile_shape(n_bands: int) -> tuple[int, int]:
    """Rows and columns of a tile: tens of megabytes at most, and wide, as files are stored."""
    return (256, 1024) if n_bands <= 32 else (128, 512)


def split(length: int, step: int) -> tuple[int, ...]:
    """Cut a length into steps; a sliver at the end joins the step before it."""
    whole, rest = divmod(length, step)
    if whole and rest < MAX_HALO:
        return (step,) * (whole - 1) + (step + rest,)
    return (step,) * whole + (rest,)


def tile_chunks(n_bands: int, height: int, width: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The tiles' heights and widths."""
    rows, columns = tile_shape(n_bands)
    return split(height, rows), split(width, columns)
