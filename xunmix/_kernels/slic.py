"""The loops of spectral-angle SLIC. Directions are unit vectors, (row, column, component)."""

import numpy as np

from xunmix._kernels.jit import kernel


@kernel
def assign(
    directions: np.ndarray,
    valid: np.ndarray,
    places: np.ndarray,
    centres: np.ndarray,
    width: float,
    compactness: float,
    labels: np.ndarray,
) -> None:
    """Give each pixel to the centre within `width` that minimises angle + (w_s·d/w)²."""
    height, columns, depth = directions.shape
    best = np.full((height, columns), np.inf)
    weight = (compactness / width) ** 2
    for k in range(len(places)):
        y0, x0 = places[k, 0], places[k, 1]
        for y in range(max(0, int(y0 - width + 1)), min(height, int(y0 + width) + 1)):
            for x in range(max(0, int(x0 - width + 1)), min(columns, int(x0 + width) + 1)):
                distance = weight * ((y - y0) ** 2 + (x - x0) ** 2)
                if not valid[y, x] or distance >= best[y, x]:
                    continue
                squared_chord = 0.0
                for d in range(depth):
                    squared_chord += (directions[y, x, d] - centres[k, d]) ** 2
                distance += 2 * np.arcsin(min(1.0, np.sqrt(squared_chord) / 2))
                if distance < best[y, x]:
                    best[y, x], labels[y, x] = distance, k


@kernel
def adopt(
    directions: np.ndarray, orphans: np.ndarray, centres: np.ndarray, labels: np.ndarray
) -> None:
    """Join each orphan pixel to the most similar superpixel that it touches, ring by ring."""
    height, columns, depth = directions.shape
    changed = True
    while changed:
        changed = False
        waiting = orphans.copy()
        for y in range(height):
            for x in range(columns):
                if not waiting[y, x]:
                    continue
                best = -2.0
                for dy, dx in ((-1, 0), (1, 0), (0, -1), (0, 1)):
                    v, u = y + dy, x + dx
                    inside = 0 <= v < height and 0 <= u < columns
                    if not inside or waiting[v, u] or labels[v, u] < 0:
                        continue
                    cosine = 0.0
                    for d in range(depth):
                        cosine += directions[y, x, d] * centres[labels[v, u], d]
                    if cosine > best:
                        best, labels[y, x] = cosine, labels[v, u]
                        orphans[y, x], changed = False, True
