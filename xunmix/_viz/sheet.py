"""Where a figure's panels go, in inches from its top left, for any count and shape of maps."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from xunmix._viz.lettering import wrapped

LEFT, RIGHT = 0.6, 0.15
LINE = 0.13
AXIS = 0.42
_GAP = 0.12
_KEY = 0.3
_TALLEST = 5.5
# With the spectra below them, maps of this height fill a page.
_PAGE = 7.0
_LEAST_CELL = 0.8
# Height over width, beyond which a map is laid out as tall, or as a strip.
_TALL, _TALL_STRIP, _WIDE_STRIP = 1.25, 6, 1 / 3
_STRIP_CELL = 0.62


class Rectangle(NamedTuple):
    left: float
    top: float
    width: float
    height: float


class Panel(NamedTuple):
    box: Rectangle
    title: str


@dataclass(frozen=True)
class Sheet:
    panels: list[Panel]
    bottom: float
    upright: bool
    """The maps are so narrow that their titles stand beside them."""


def arrange(titles: list[str], tallness: float, width: float, top: float) -> Sheet:
    """The first two maps are large and have axes; the others have a colour bar below."""
    room = width - LEFT - RIGHT
    if tallness > _TALL_STRIP:
        return _side_by_side(titles, tallness, room, top)
    if tallness > _TALL:
        most = max(4, int((room + _GAP) / _LEAST_CELL))
        grids = [_grid(titles, tallness, room, top, n) for n in range(4, most + 1)]
        return next((grid for grid in grids if grid.bottom - top <= _PAGE), grids[-1])
    n_small = len(titles) - 2
    wide = tallness < _WIDE_STRIP
    most = (1 if tallness < 0.1 else 3) if wide else max(2, int(room / (_LEAST_CELL + _GAP)))
    most = min(most, 5) if 6 < n_small <= 15 else most
    n_rows = -(-n_small // most)
    panels = []
    groups = (
        (titles[:2], 1 if wide else 2, AXIS),
        (titles[2:], min(most, max(3, -(-n_small // n_rows))), _KEY),
    )
    for group, n_columns, below in groups:
        cell = (room + _GAP) / n_columns
        across = min(cell - _GAP, _TALLEST / tallness)
        for first in range(0, len(group), n_columns):
            row = [wrapped(title, cell - _GAP) for title in group[first : first + n_columns]]
            top += _title_height(row)
            for i, title in enumerate(row):
                panels.append(
                    Panel(Rectangle(LEFT + i * cell, top, across, across * tallness), title)
                )
            top += across * tallness + below
    return Sheet(panels, top, upright=False)


def _title_height(titles: list[str]) -> float:
    return 0.06 + LINE * max(title.count("\n") + 1 for title in titles)


def _grid(titles: list[str], tallness: float, room: float, top: float, n_columns: int) -> Sheet:
    """The large maps take two cells by two. The others run beside them, and then below."""
    cell = (room + _GAP) / n_columns
    widths = [2 * cell - _GAP] * 2 + [cell - _GAP] * (len(titles) - 2)
    titles = [wrapped(title, width) for title, width in zip(titles, widths, strict=True)]
    above, shrunk = _title_height(titles), min(1, _PAGE / (widths[0] * tallness))
    pitch = above + shrunk * (cell - _GAP) * tallness + _KEY
    pitch = max(pitch, (above + shrunk * widths[0] * tallness + AXIS) / 2)
    cells = product(range(len(titles)), range(n_columns))
    places = [(0, 0), (0, 2), *((row, column) for row, column in cells if row > 1 or column > 3)]
    panels = []
    for title, width, (row, column) in zip(titles, widths, places, strict=False):
        at = LEFT + column * cell, top + above + row * pitch
        panels.append(Panel(Rectangle(*at, shrunk * width, shrunk * width * tallness), title))
    return Sheet(panels, top + pitch * max(2, places[len(titles) - 1][0] + 1), upright=False)


def _side_by_side(titles: list[str], tallness: float, room: float, top: float) -> Sheet:
    def shape(n_rows: int) -> tuple[float, int]:
        n_columns = -(-len(titles) // n_rows)
        most = _TALLEST if n_rows == 1 else _PAGE / 2
        return min(most, (room / n_columns - 0.3) * tallness), n_columns

    fewest = -(-len(titles) // max(1, int(room / _STRIP_CELL)))
    height, n_columns = max(shape(fewest), shape(max(fewest, 2)))
    n_rows, cell = -(-len(titles) // n_columns), room / n_columns
    panels = []
    for i, title in enumerate(titles):
        row, column = divmod(i, n_columns)
        at = LEFT + column * cell, top + 0.1 + row * (height + AXIS + 0.1)
        panels.append(Panel(Rectangle(*at, height / tallness, height), wrapped(title, height, 1)))
    return Sheet(panels, top + n_rows * (height + AXIS + 0.1), upright=True)
