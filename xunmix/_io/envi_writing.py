"""What ENVI images and ENVI libraries share when they are written."""

import base64
import binascii
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from xunmix._files.envi_pairs import find_data
from xunmix._io import limits

# ENVI's lists have no quoting, and GDAL skips a field that holds a second "=".
_SAFE = str.maketrans({",": ";", "{": "(", "}": ")", "=": "＝"})


def header_for(data: Path) -> Path:
    """name.hdr, or name.ext.hdr where that exists or the short name describes another file."""
    short, long = data.with_suffix(".hdr"), data.with_name(f"{data.name}.hdr")
    if long.exists():
        return long
    if short.exists() and not data.exists():
        with suppress(FileNotFoundError):
            with suppress(ValueError):
                find_data(short)
            return long
    return short


def safe_name(name: object) -> str:
    return re.sub(r"[\s\x00-\x1f]+", " ", str(name).translate(_SAFE)).strip("; ") or "unnamed"


def listing(items: Iterable[object]) -> str:
    return "{\n" + ",\n".join(f" {item}" for item in items) + "}"


def pack(content: Any) -> str:
    """JSON as a header value that no character of it can break."""
    return "{\n" + base64.encodebytes(json.dumps(content).encode()).decode().strip() + "}"


def unpack(value: str, source: object) -> Any:
    try:
        return json.loads(base64.b64decode(value))
    except (binascii.Error, ValueError, RecursionError):
        raise ValueError(f"{source} has a damaged xunmix entry. Save it again.") from None


def header_bytes(fields: Mapping[str, object]) -> bytes:
    """The header of little-endian, band-sequential data."""
    fields = {**fields, "header offset": 0, "interleave": "bsq", "byte order": 0}
    # GDAL looks for the sizes near the top, so the long values go last.
    ordered = sorted(fields.items(), key=lambda field: "\n" in str(field[1]))
    content = "".join(["ENVI\n", *(f"{key} = {value}\n" for key, value in ordered)]).encode()
    if len(content) > limits.MAX_HEADER_BYTES // 2:
        raise ValueError(
            "The description of this data is too long for an ENVI header. Choose another format."
        )
    return content
