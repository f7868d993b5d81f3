"""Which columns of a table of plots are classes, and the fractions that they hold."""

import itertools
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from xunmix._errors import warn
from xunmix._labelled.regions.features import find_column, words
from xunmix._labelled.regions.naming import CLASS_COLUMNS
from xunmix._types import Classes

REST = "other"
"""The class of whatever the plots did not measure."""
WHOLE_TOLERANCE = 0.05
"""Fractions from the field are rounded and estimated, so they sum to one only roughly."""

_PERCENT_WORDS = {"%", "percent", "percentage", "pct", "perc"}
COVER_WORDS = _PERCENT_WORDS | {"cover", "fraction", "frac", "abundance", "proportion"}
_NO_CLASS_WORDS = {"id", "fid", "plot", "site", "sample", "no", "nr", "number", "unnamed", "index"}
_NO_CLASS_WORDS |= {"date", "time", "year", "month", "day", "total", "sum", "weight", "stratum"}
_NO_CLASS_WORDS |= {"notes", "note", "comment", "comments", "remarks", "observer"}
NAME_COLUMNS = (*CLASS_COLUMNS, "landcover", "covertype", "cover", "type")
_LEAST_PERCENT = 1.5
_MOST_SUBSETS = 20_000
_SAMPLED_PLOTS = 200
_MOST_LISTED = 20


def table_fractions(
    table: pd.DataFrame, wanted: list[str] | None, classes: Classes
) -> pd.DataFrame:
    """A column from 0 to 1 for each class, NaN where it was not measured.

    `wanted` are a result's classes. Without them, the table alone must show which are classes.
    """
    numbers = table.apply(as_numbers)
    whole = _summing_to_whole(numbers[_candidates(numbers)])
    naming = _naming_column(table, numbers, wanted, classes)
    if naming is not None and (classes is not None or not whole):
        return named(_pure(table[naming]), wanted, None if isinstance(classes, str) else classes)
    if classes is not None:
        also = _matches(table.columns, wanted or []) if isinstance(classes, Mapping) else {}
        chosen = list(dict.fromkeys([*_chosen(table.columns, classes), *also]))
    elif wanted is not None:
        chosen = list(_matches(table.columns, wanted))
    else:
        chosen = whole or _some_classes(numbers)
    if not chosen:
        raise mismatch(whole or _candidates(numbers) or table.columns, wanted or [])
    columns = list(dict.fromkeys([*whole, *chosen])) if set(whole) & set(chosen) else chosen
    _refuse_garbled(table[columns], numbers[columns])
    fractions = as_fractions(_in_one_unit(table[columns], numbers[columns]))
    if set(columns) == set(whole):  # People leave a cell empty for a class that is absent.
        complete = fractions.sum(axis=1) >= 1 - WHOLE_TOLERANCE
        fractions = fractions.mask(fractions.isna() & complete.to_numpy()[:, None], 0)
    return named(fractions, wanted, classes)


def named(fractions: pd.DataFrame, wanted: list[str] | None, classes: Classes) -> pd.DataFrame:
    """Every column is a class. Select, rename and add them up, and give them the result's names."""
    if isinstance(classes, Mapping):
        fractions = _renamed(fractions, wanted, classes)
    elif classes is not None:
        fractions = fractions[_chosen(fractions.columns, classes)]
    if wanted is None:
        return fractions.rename(columns=_without_unit)
    matches = _matches(fractions.columns, wanted)
    unmatched = [name for name in fractions if name not in matches and words(name) != [REST]]
    if not matches or (unmatched and len(matches) < len(wanted)):
        raise mismatch(fractions.columns, wanted)
    found = fractions[list(matches)].rename(columns=matches)
    if len(matches) == fractions.shape[1] and is_whole(found):  # Other classes must be 0.
        rest = (0 * found.sum(axis=1, skipna=False)).to_numpy()
        found = found.assign(**{name: rest for name in wanted if name not in found})
    return found[[name for name in wanted if name in found]]


def _renamed(fractions: pd.DataFrame, wanted: list[str] | None, classes: Mapping) -> pd.DataFrame:
    """A class that is not renamed keeps its name, unless that is a code or not the result's."""
    given = {_as_text(key): str(name) for key, name in classes.items()}
    names = {h: str(h) for h in fractions if not _as_text(h).isdigit()}
    names = names if wanted is None else _matches(names, wanted)
    names |= {heading: given[_as_text(heading)] for heading in _chosen(fractions.columns, classes)}
    groups: dict[str, list[Hashable]] = {}
    for heading in fractions.columns.intersection(list(names), sort=False):
        groups.setdefault(names[heading], []).append(heading)
    sums = {name: fractions[each].sum(axis=1, skipna=False) for name, each in groups.items()}
    return pd.DataFrame(sums).clip(upper=1)


def is_whole(fractions: pd.DataFrame) -> bool:
    """Whether the classes cover the plots between them.

    Errors of estimation make sums both too large and too small. A missing class only takes away.
    """
    misfits = fractions.sum(axis=1, skipna=False).dropna() - 1
    short = misfits < -2 * max(misfits.max(), WHOLE_TOLERANCE)
    return _mostly_whole(fractions) and bool(short.mean() <= 0.01)


def _mostly_whole(fractions: pd.DataFrame) -> bool:
    misfits = (fractions.sum(axis=1, skipna=False).dropna() - 1).abs()
    return fractions.shape[1] > 1 and bool((misfits <= 2 * WHOLE_TOLERANCE).mean() >= 0.5)


def as_fractions(numbers: pd.DataFrame) -> pd.DataFrame:
    """From fractions or percent."""
    values = numbers.to_numpy(float)
    positive = values[values > 0]
    percent = positive.max(initial=0) > _LEAST_PERCENT and not _mostly_whole(numbers)
    limit = 100 if percent else 1
    wrong = np.abs(values / limit - 0.5) > 0.5 + WHOLE_TOLERANCE
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"Plot {numbers.index[row]} has {values[row, column]:g} for {numbers.columns[column]!r}"
            f", but the values must lie between 0 and {limit}. Correct it, or leave the cell empty "
            "if it was not measured."
        )
    marked = any(_PERCENT_WORDS & set(words(heading)) for heading in numbers)
    if percent and not marked and (positive < 1).mean() > 0.8:
        warn(
            f"The plots were read as percent, because one has {positive.max():g}, but most values "
            "are below 1. If they are fractions, correct those above 1."
        )
    if marked and not percent and not _mostly_whole(numbers):
        warn(
            "The plots' headings say percent, but no value is above 1, so they were read as "
            "fractions. If they are percent, divide them by 100."
        )
    return (numbers / limit).clip(0, 1)


def mismatch(headings: Iterable[Hashable], wanted: list[str]) -> ValueError:
    return ValueError(
        f"The plots' classes do not match the result's. The plots have: {_listed(headings)}. The "
        f"result has: {_listed(wanted)}. Pair them, as in classes={{'bare': 'soil'}} or, for a "
        "class map, classes={1: 'soil'}; or name the result's endmembers with merge()."
    )


def _listed(names: Iterable[Hashable]) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:_MOST_LISTED]) + ", ..." * (len(texts) > _MOST_LISTED)


def _as_text(value: object) -> str:
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()  # type: ignore[call-overload]


def as_numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "bfiu":
        return column.astype(float)
    text = column.astype(str).str.strip()
    numbers = pd.to_numeric(text.str.removesuffix("%"), errors="coerce").astype(float)
    return numbers.where(~text.str.endswith("%", na=False), numbers / 100)


def _in_one_unit(cells: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    """`as_numbers` reads "50%" as 0.5, but among plain percentages it must be 50."""
    signed = cells.astype(str).apply(lambda text: text.str.contains("%", na=False)).to_numpy()
    percent = (numbers.mask(signed) > _LEAST_PERCENT).any(axis=None)
    return numbers.mask(signed, 100 * numbers) if percent else numbers


def _refuse_garbled(cells: pd.DataFrame, numbers: pd.DataFrame) -> None:
    filled = cells.notna() & (cells.astype(str).apply(lambda text: text.str.strip()) != "")
    if len(garbled := np.argwhere((filled & numbers.isna()).to_numpy())):
        row, column = garbled[0]
        raise ValueError(
            f"Plot {cells.index[row]} has {cells.iat[row, column]!r} for {cells.columns[column]!r}"
            ", which is not a number. Write a number, or leave the cell empty."
        )


def _candidates(numbers: pd.DataFrame) -> list[Hashable]:
    """The columns that could be fractions or percent, though a few cells may be wrong."""
    return [
        heading
        for heading, values in numbers.items()
        if values.dropna().between(0, 100).mean() >= 0.8 and not _is_bookkeeping(heading)
    ]


def _is_bookkeeping(heading: Hashable) -> bool:
    """Such as "plot_no" and "Unnamed: 0", but not "total vegetation"."""
    named = {word for word in words(heading) if not word.isdigit()}
    return "id" in named or (bool(named) and named <= _NO_CLASS_WORDS)


def _summing_to_whole(numbers: pd.DataFrame) -> list[Hashable]:
    """The columns whose sum is nearest to 1 or to 100, if it is near in most plots."""
    values = numbers.dropna(how="all").fillna(0).to_numpy(float)
    values, count = values[:: len(values) // _SAMPLED_PLOTS + 1], values.shape[1]
    if count < 2 or len(values) < 2:
        return []
    sizes = range(count, 1, -1)
    subsets = itertools.chain(*(itertools.combinations(range(count), size) for size in sizes))
    members = np.array(
        [[i in subset for i in range(count)] for subset in itertools.islice(subsets, _MOST_SUBSETS)]
    )
    sums = values @ members.T
    misfits = np.abs([sums - 1, sums / 100 - 1])
    scores = misfits.clip(max=6 * WHOLE_TOLERANCE).mean(axis=1)
    # Among sums that are about as near, the one of most columns: a rare class changes it little.
    best = np.argmax(scores.min(axis=0) <= 1.5 * scores.min() + 1e-9)
    near = np.median(misfits[scores[:, best].argmin(), :, best]) <= 2 * WHOLE_TOLERANCE
    return list(numbers.columns[members[best]]) if near else []


def _naming_column(
    table: pd.DataFrame, numbers: pd.DataFrame, wanted: list[str] | None, classes: Classes
) -> Hashable | None:
    """The column of class names or codes, if the plots are pure."""
    texts = [heading for heading in table if numbers[heading].isna().all()]
    usual = find_column(texts, NAME_COLUMNS) or find_column(table, CLASS_COLUMNS)
    if isinstance(classes, str):
        (heading,) = _chosen(table.columns, classes)
        return heading if heading in texts or heading == usual else None
    if classes is None and wanted is None:
        return _sole_naming_column(table[texts], _candidates(numbers), usual)
    sought = [_as_text(name) for name in classes or wanted or []]
    if _matches(table.columns, sought):
        return None
    holders = (
        heading
        for heading in [usual, *texts]
        if heading is not None and _matches(map(_as_text, table[heading].dropna().unique()), sought)
    )
    return next(holders, usual)


def _sole_naming_column(
    texts: pd.DataFrame, candidates: list[Hashable], usual: Hashable | None
) -> Hashable | None:
    """With no names to look for: the usual column, or else the only one that could hold classes."""
    if any(COVER_WORDS & set(words(heading)) for heading in candidates):
        return None
    repeating = [
        heading
        for heading, cells in texts.items()
        if 1 < cells.nunique() <= len(cells) / 2 and not _is_bookkeeping(heading)
    ]
    return repeating[0] if usual is None and not candidates and len(repeating) == 1 else usual


def class_names(cells: pd.Series) -> pd.Series:
    """Each cell's class, as it was first spelt: "Dry grass" and "dry_grass" are one class."""
    names = cells.astype(object).map(_as_text, na_action="ignore").replace("", None)
    spellings = names.astype(str).str.casefold().str.replace(r"[\s_]+", " ", regex=True)
    return names.groupby(spellings.to_numpy()).transform("first")


def _pure(cells: pd.Series) -> pd.DataFrame:
    names = class_names(cells)
    fractions = pd.get_dummies(names, dtype=float)
    fractions[names.isna().to_numpy()] = np.nan
    return fractions


def _some_classes(numbers: pd.DataFrame) -> list[Hashable]:
    """With no result to match and no sum of one to go by, only a plain case is inferred."""
    candidates = _candidates(numbers)
    marked = [heading for heading in candidates if COVER_WORDS & set(words(heading))]
    chosen = marked or candidates
    values = numbers[chosen]
    limit = 100 if (values > _LEAST_PERCENT).any(axis=None) else 1
    one_scale = limit == 1 or bool((values.max() > 1).all())
    if not chosen or not one_scale or (values.sum(axis=1) > limit * (1 + WHOLE_TOLERANCE)).any():
        raise ValueError(
            "It is not clear which of the plots' columns are classes, as no set of them sums to 1 "
            f"or to 100. They are: {_listed(numbers.columns)}. Name the columns of fractions, "
            "as in classes=['green', 'dry'], or a column of class names, as in classes='type'."
        )
    if len(chosen) > 1 and not marked:
        warn(f"The columns {_listed(chosen)} were taken as classes. If any is not, pass classes=.")
    return chosen


def _chosen(headings: Iterable[Hashable], classes: Classes) -> list[Hashable]:
    by_text = {_as_text(heading): heading for heading in headings}
    given = [classes] if isinstance(classes, str) else list(classes or [])
    missing = [name for name in given if _as_text(name) not in by_text]
    # A legend may list codes that this map does not hold.
    absent_codes = len(missing) < len(given) and not any(isinstance(n, str) for n in missing)
    if missing and not absent_codes:
        raise ValueError(f"The plots have no {missing[0]!r}. They have: {_listed(by_text)}.")
    return [by_text[_as_text(name)] for name in given if name not in missing]


def _matches(headings: Iterable[Hashable], wanted: list[str]) -> dict[Hashable, str]:
    """Each class's heading. Case, separators and words such as "cover" do not matter."""
    headings, found = list(headings), dict[Hashable, str]()
    spellings = (
        str,
        lambda name: "".join(words(name)),
        lambda name: "".join(word for word in words(name) if word not in COVER_WORDS),
    )
    for spelt, name in itertools.product(spellings, wanted):
        same = [h for h in headings if h not in found and spelt(h) and spelt(h) == spelt(name)]
        if same and name not in found.values():
            found[same[0]] = name
    return found


def _without_unit(heading: Hashable) -> str:
    units = r"\s*[(\[]?%[)\]]?$|[ _][(\[]?(pct|percent)[)\]]?$"
    return re.sub(units, "", str(heading), flags=re.I) or str(heading)
