"""Pairing plots with the frames of a series."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from xunmix._analysis.stacks import further_sizes
from xunmix._errors import warn
from xunmix._labelled.cubes.dims import Labelled
from xunmix._labelled.regions.features import find_column, words

_DATE_WORDS = ("date", "datetime", "timestamp")
_DAY = np.timedelta64(1, "D")


def pair_frames(table: pd.DataFrame, scene: Labelled) -> tuple[np.ndarray, np.ndarray]:
    """Each plot's frame, or −1 if it has none, and the days between them where those are known."""
    sizes = further_sizes(scene)
    frames, days = np.zeros(len(table), int), np.full(len(table), np.nan)
    paired = np.ones(len(table), bool)
    for dim, size in sizes.items():
        if size < 2:
            continue
        if (times := _times(scene, dim)) is not None:
            along, days = _nearest(_required_dates(table, dim, size), times)
        else:
            heading = find_column(table, ["".join(words(dim))])
            cells = _required_dates(table, dim, size) if heading is None else table[heading]
            along = _same(cells, scene, dim)
        frames, paired = frames * size + along, paired & (along >= 0)
    times, dates = _times(scene, "time"), date_cells(table, "time")
    if times is not None and len(times) == 1 and dates is not None:
        with suppress(ValueError):  # One scene needs no dates, so unreadable ones do no harm.
            days = _nearest(dates, times)[1]
    return np.where(paired, frames, -1), days


def date_cells(table: pd.DataFrame, dim: Hashable) -> pd.Series | None:
    """The plots' dates as they were written, from one column or from year, month and day."""
    others = [h for word in (str(dim).lower(), "year") for h in table if word in words(h)]
    heading = next(iter(_date_columns(table) + others), None)
    if heading is None:
        return None
    cells = table[heading]
    if "year" in words(heading):
        for word in ("month", "day"):
            if (part := find_column(table, [word])) is None:
                break
            cells = _as_text(cells) + "-" + _as_text(table[part]).str.zfill(2).to_numpy()
    return cells


def _date_columns(table: pd.DataFrame) -> list[Hashable]:
    """The column that is called just "date" or the like, or else all that hold dates."""
    if (plain := find_column(table, _DATE_WORDS)) is not None:
        return [plain]
    typed = [heading for heading, cells in table.items() if cells.dtype.kind == "M"]
    named = [heading for word in _DATE_WORDS for heading in table if word in words(heading)]
    return list(dict.fromkeys(typed + named))


def _required_dates(table: pd.DataFrame, dim: Hashable, size: int) -> pd.Series:
    if (cells := date_cells(table, dim)) is None:
        raise ValueError(
            f"The scene has {size} steps along {dim!r}, but the plots do not say which they belong "
            f"to. Give them a column named {'date' if dim == 'time' else dim!r}, or select one "
            f"step, as in .isel({dim}=0)."
        )
    if len(headings := _date_columns(table)) > 1:
        warn(
            f"The plots have several columns of dates, and {headings[0]!r} was used. To choose "
            "one, name it 'date'."
        )
    return cells


def _times(scene: Labelled, dim: Hashable) -> np.ndarray | None:
    if dim not in scene.coords or scene[dim].ndim > 1 or scene[dim].dtype.kind in "fiub":
        return None
    labels = pd.Series(np.ravel(scene[dim].values)).astype(str)
    times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
    return None if times.isna().any() else times.dt.tz_localize(None).to_numpy()


def _same(cells: pd.Series, scene: Labelled, dim: Hashable) -> np.ndarray:
    """By equal labels. A series that is labelled by years takes dates too."""
    labels = scene[dim].values
    if (
        labels.dtype.kind in "fiu"
        and pd.to_numeric(cells.astype(str), errors="coerce").isna().all()
    ):
        cells = _as_dates(cells)[0].dt.year
    positions = {label: position for position, label in enumerate(labels.tolist())}
    return np.array([positions.get(cell, -1) for cell in cells])


def _nearest(cells: pd.Series, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A year, a month or a day stands for all of it, so a time within it is 0 days away."""
    dates, unit = _as_dates(cells)
    periods, which = np.unique(dates.to_numpy().astype(f"M8[{unit}]"), return_inverse=True)
    first, last = (each.astype("M8[s]")[:, None] for each in (periods, periods + 1))
    # This is negative within a period, and lowest in its middle.
    apart = np.maximum(first - times, times - (last - np.timedelta64(1, "s"))) / _DAY
    if unsure := int(((apart <= 0).sum(axis=1) > 1)[which].sum()):
        warn(
            f"The dates of {unsure} plots each span several scenes, and were paired with the one "
            "nearest to the middle. Give more exact dates, as in 2024-06-30 or 2024-06-30 10:15, "
            "or select the scenes that the plots belong to."
        )
    nearest, days = apart.argmin(axis=1)[which], apart.min(axis=1)[which].clip(0)
    return np.where(np.isnan(days), -1, nearest), np.floor(days) if unit == "s" else np.ceil(days)


def _as_text(cells: pd.Series) -> pd.Series:
    text = cells.astype(str).str.strip().str.removesuffix(".0").where(cells.notna())
    return text.where(text != "")


def _as_dates(cells: pd.Series) -> tuple[pd.Series, str]:
    """The dates, and how exact they are, as NumPy's unit: "Y", "M", "D" or "s"."""
    if cells.dtype.kind == "M":
        dates = pd.to_datetime(cells, utc=True).dt.tz_localize(None)
    else:
        dates = _parsed(text := _as_text(cells))
        for unit, pattern in (("Y", r"\d{4}"), ("M", r"\d{4}-(\d\d|[A-Za-z]+)")):
            if text.dropna().str.fullmatch(pattern).all():
                return dates, unit
    return dates, "s" if (dates > dates.dt.normalize()).any() else "D"


def _parsed(text: pd.Series) -> pd.Series:
    day_first = _is_day_first(text, text.name)
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if (dates.isna() & text.notna()).any():
        others = text.where(dates.isna() & text.str.contains(r"\d\D+\d|\d{4}-\D", na=False))
        read = pd.to_datetime(others, format="mixed", dayfirst=day_first, errors="coerce", utc=True)
        dates = dates.fillna(read)
    if len(unread := text[(dates.isna() & text.notna()).to_numpy()]):
        raise ValueError(
            f"The plots' column {text.name!r} holds {unread.iloc[0]!r}, which is not a date. "
            "Write dates as in 2024-06-30."
        )
    return dates.dt.tz_localize(None)


def _is_day_first(text: pd.Series, heading: Hashable) -> bool:
    parts = text.str.extract(r"^(\d{1,2})([./-])(\d{1,2})[./-]\d").dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if (first > 12).any() or (parts[1] == ".").any():
        return True
    if (second > 12).any() or (first == second).all():
        return False
    raise ValueError(
        f"In the plots' column {heading!r}, the day or the month may come first. Write dates as in "
        "2024-06-30."
    )
