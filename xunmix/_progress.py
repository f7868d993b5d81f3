"""Progress bars, which appear only when the work turns out to be slow."""

from collections.abc import Iterable
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")

BAR_OPTIONS: dict[str, Any] = {"delay": 3, "leave": False, "mininterval": 0.5}


def progress(steps: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    return tqdm(steps, desc=description, total=total, **BAR_OPTIONS)
