"""Writing a table of figures as CSV."""

from pathlib import Path

import pandas as pd

from xunmix._files import atomic


def write_table(table: pd.DataFrame, path: Path) -> None:
    """A CSV in which a spreadsheet takes no name for a formula."""
    texts = table.select_dtypes(exclude=["number", "datetime"]).astype(str)
    table = table.assign(**texts.replace(r"^(?=\s*[=+\-@])", "'", regex=True))
    # Excel reads UTF-8 only if it is marked.
    plain = all(map(str.isascii, texts.to_numpy().ravel()))
    with atomic.replacing([path]) as (staged,):
        table.to_csv(staged, index=False, encoding="utf-8" if plain else "utf-8-sig")
