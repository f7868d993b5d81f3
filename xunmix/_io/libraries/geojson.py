"""The EnMAP-Box's spectral libraries in GeoJSON: a feature for each spectrum."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from xunmix._errors import warn
from xunmix._io.libraries.options import check_size, numbered
from xunmix._labelled.bands import units
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables.headings import CLASS, NAME


def read_geojson(content: str, path: Path) -> list[ParsedSpectra]:
    try:
        document = json.loads(content)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} starts as JSON, but is not valid JSON ({error}). Export it again."
        ) from None
    try:
        records = [dict(feature["properties"]) for feature in document["features"]]
        names = numbered(path, len(records))
        found = [_spectrum(record, name) for record, name in zip(records, names, strict=True)]
    except (KeyError, IndexError, TypeError, ValueError):
        found = []
    if not (parts := [part for part in found if part is not None]):
        raise ValueError(
            f"{path} is JSON, but not a spectral library as the EnMAP-Box writes it. Export it as "
            "CSV, or load it in Python and pass the spectra themselves."
        )
    if len(parts) < len(found):
        warn(f"In {path}, {len(found) - len(parts)} features hold no spectrum, and were left out.")
    check_size(path, len(parts), max(part.values.shape[1] for part in parts))
    return parts


def _spectrum(properties: dict[str, Any], default_name: str) -> ParsedSpectra | None:
    profiles = [value for value in properties.values() if isinstance(value, dict) and "y" in value]
    if not profiles:
        return None
    (profile,) = profiles
    values = np.array(profile["y"], np.float64).reshape(1, -1)
    if profile.get("bbl"):
        values[:, np.array(profile["bbl"]) == 0] = np.nan
    texts = {k: "" if v is None else str(v) for k, v in properties.items() if v is not profile}
    spectra = _labelled(values, texts, default_name)
    if profile.get("x"):
        centres = np.array(profile["x"], np.float64).reshape(values.shape[1])
        spectra.centres = units.to_nanometres(centres, profile.get("xUnit"))[0]
    return spectra


def _labelled(values: np.ndarray, texts: dict[str, str], default_name: str) -> ParsedSpectra:
    names = [text for key, text in texts.items() if NAME.match(key)]
    name = texts.get("name") or next(iter(names), "") or default_name
    spectra = ParsedSpectra(values, [name], columns={key: [text] for key, text in texts.items()})
    spectra.classes = next(([text] for key, text in texts.items() if CLASS.match(key)), None)
    return spectra
