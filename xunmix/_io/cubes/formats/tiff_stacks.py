"""A microscope's TIFF, whose pages run over depth or time as well as channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xunmix._io.cubes.files import File
from xunmix._io.cubes.image import Part, named_axes
from xunmix._io.cubes.stored import Box, box_shape

_NAMES = {"Z": "z", "T": "time", "C": "band", "S": "band", "E": "band", "Y": "y", "X": "x"}


@dataclass(frozen=True)
class Pages:
    """(steps..., band of a page, y, x), without that band axis where pages have one band."""

    pages: tuple[Part, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    leading: int

    def read(self, box: Box) -> np.ndarray:
        values, outer = np.empty(box_shape(box), self.dtype), box[: self.leading]
        band = box[-3] if len(box) - self.leading == 3 else slice(0, 1)
        for index in np.ndindex(box_shape(outer)):
            steps = tuple(span.start + i for span, i in zip(outer, index, strict=True))
            page = self.pages[np.ravel_multi_index(steps, self.shape[: self.leading])]
            values[index] = page.read({"band": band, "y": box[-2], "x": box[-1]})
        return values


def as_stack(
    file: File, pages: list[Part], letters: str, shape: tuple[int, ...], dims: Sequence[str] | None
) -> Part:
    axes = (
        [_NAMES.get(letter, "") for letter in letters]
        if dims is None
        else list(named_axes(dims, len(shape)))
    )
    sizes = pages[0].sizes
    inner = ["band"] * (sizes["band"] > 1) + ["y", "x"]
    leading = len(shape) - len(inner)
    known = "" not in axes and "band" in axes and len(set(axes)) == len(axes)
    page_shape = [sizes[axis] for axis in inner]
    if sizes["band"] == 1:  # tifffile makes a page of an array's last two axes, whatever they are.
        inner = axes[leading:]
    if not known or set(axes[leading:]) != set(inner) or np.prod(shape[:leading]) != len(pages):
        raise ValueError(
            f"{file} holds a stack of the shape {shape}, and the order of its axes is not known. "
            "Name the axes in the order in which they are stored, as in dims=('z', 'band', 'y', "
            "'x')."
        )
    stored = Pages(tuple(pages), (*shape[:leading], *page_shape), pages[0].stored.dtype, leading)
    return Part(stored, (*axes[:leading], *inner))
