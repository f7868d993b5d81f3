"""Arrays as JSON, exactly, for a result's attributes and a file's metadata."""

import base64
from typing import Any

import numpy as np


def to_json(values: np.ndarray) -> dict[str, Any]:
    if values.dtype.kind not in "biufMm":
        return {"shape": values.shape, "text": [str(value) for value in values.flat]}
    content = base64.b64encode(values.tobytes()).decode()
    return {"shape": values.shape, "dtype": values.dtype.str, "base64": content}


def from_json(entry: dict[str, Any]) -> np.ndarray:
    if "text" in entry:
        values = np.array(entry["text"], dtype=str)
    else:
        values = np.frombuffer(base64.b64decode(entry["base64"]), entry["dtype"]).copy()
    return values.reshape(entry["shape"])
