"""Dates in the names of files and folders."""

import re

import numpy as np

from xunmix._io.cubes.place import parse_time

_YEAR = r"(?<!\d)((?:19[7-9]|20[0-9])\d)"
_TIME = r"(?:[T_-]?([0-2]\d)[:-]?([0-5]\d)[:-]?([0-5]\d))?(?!\d)"
_CALENDAR = re.compile(rf"{_YEAR}([-_.]?)([01]\d)\2([0-3]\d){_TIME}", re.I)
_DAY_OF_YEAR = re.compile(rf"{_YEAR}([0-3]\d\d)(?:T?(\d{{6}}))?(?!\d)", re.I)


def _day_of_year(day: str, time: str | None) -> np.datetime64 | None:
    """From 2023150 and 094051, as NASA writes them."""
    clock = ":".join(re.findall("..", time or "000000"))
    return parse_time(f"{day[:4]} {day[4:]} {clock}") if 1 <= int(day[4:]) <= 366 else None


def in_name(name: str) -> np.datetime64 | None:
    """The first date with its year in front. A product's later ones say when it was processed."""
    found = {}
    for match in _CALENDAR.finditer(name):
        year, _, month, day, *clock = match.groups("00")
        found[match.start()] = parse_time(f"{year}-{month}-{day}T{':'.join(clock)}")
    for match in _DAY_OF_YEAR.finditer(name):
        found[match.start()] = _day_of_year(match[1] + match[2], match[3])
    return next((found[start] for start in sorted(found) if found[start] is not None), None)
