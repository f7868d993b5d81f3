"""Polygons and points with their columns, from files, tables and objects."""

import inspect
import os
import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from xunmix._errors import import_extra, warn

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
RASTER_SUFFIXES = (".tif", ".tiff", ".img", ".dat", ".bsq", ".vrt", ".png", ".jp2")
_LONGITUDES = ("longitude", "lon", "long", "lng", "decimallongitude")
_LATITUDES = ("latitude", "lat", "decimallatitude")
_EASTINGS = ("x", "easting", "east", "utmx", "utme", "xcoord")
_NORTHINGS = ("y", "northing", "north", "utmy", "utmn", "ycoord")
_GEOMETRIES = ("geometry", "wkt", "geom")
_SYSTEMS = ("crs", "epsg", "srid")


@dataclass(frozen=True)
class Features:
    geometries: np.ndarray
    crs: Any
    """None for the scene's own coordinates."""
    table: pd.DataFrame
    """A row for each feature, without the columns that gave its place."""


def is_vector(given: object) -> bool:
    """Whether this is polygons or points, or a file or a table of them, and not an image."""
    if isinstance(given, str | os.PathLike):
        return Path(given).suffix.lower() not in RASTER_SUFFIXES
    if isinstance(given, list | tuple) and given:
        return isinstance(given[0], Mapping) or _has_geometry(given[0])
    if _has_geometry(given) or isinstance(given, Mapping):
        return True
    return isinstance(given, pd.DataFrame) and any(isinstance(name, str) for name in given)


def _has_geometry(given: object) -> bool:
    """Without building it, which for a large GeoDataFrame takes longer than all the rest."""
    return inspect.getattr_static(given, "__geo_interface__", None) is not None


def words(heading: Hashable) -> list[str]:
    """A heading's words in lower case, however they were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading))
    return re.findall(r"[^\W_]+|%", spaced.casefold())


def find_column(headings: Iterable[Hashable], names: Iterable[str]) -> Hashable | None:
    """The heading that spells the first of these names, whatever its case and its separators."""
    spelt = {"".join(words(heading)): heading for heading in reversed(list(headings))}
    return next((spelt[name] for name in names if name in spelt), None)


def read_features(given: Any, what: str, crs: Any = None, *, placed: bool = True) -> Features:
    """`crs` is for features that state none. `placed` says whether the scene is georeferenced."""
    shapely = import_extra("shapely", "regions", "Working with polygons and points")
    if isinstance(given, str | os.PathLike):
        features = _from_file(Path(given).expanduser(), shapely)
    elif isinstance(given, pd.DataFrame | pd.Series) and _has_geometry(given):
        table = pd.DataFrame(given).drop(columns=given.geometry.name or 0)
        features = Features(np.asarray(given.geometry), given.crs, table)
    elif isinstance(given, pd.DataFrame):
        features = _from_table(given, what, crs, placed, shapely)
    else:
        features = _from_objects(given, what, shapely)
    if not len(features.geometries):
        raise ValueError(f"{what} has no features. Check the file, or the selection.")
    if features.crs is None and crs is not None:
        return replace(features, crs=_as_crs(crs))
    return features


def _as_crs(given: Any) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(int(given) if isinstance(given, float | np.number) else given)
    except (CRSError, ValueError):
        raise ValueError(f"{given!r} is not a known CRS. Give one such as 'EPSG:32633'.") from None


def _find_pair(table: pd.DataFrame, *axes: tuple[str, ...]) -> list[Hashable]:
    """Two columns of coordinates. Their headings may add words, as in "Easting (m)"."""
    pair: list[Hashable] = []
    for names in axes:
        found = find_column(table, names)
        loose = [heading for heading in table if set(words(heading)) & set(names)]
        if found is not None or len(loose) == 1:
            pair.append(loose[0] if found is None else found)
    return pair if len(set(pair)) == 2 else []


def _from_table(
    table: pd.DataFrame, what: str, crs: Any, placed: bool, shapely: ModuleType
) -> Features:
    if _find_pair(table.index.to_frame(), _LONGITUDES + _EASTINGS, _LATITUDES + _NORTHINGS):
        table = table.reset_index()
    degrees = _find_pair(table, _LONGITUDES, _LATITUDES)
    projected = _find_pair(table, _EASTINGS, _NORTHINGS)
    system, shapes = find_column(table, _SYSTEMS), find_column(table, _GEOMETRIES)
    rest = table.drop(columns=[*degrees, *projected, system, shapes], errors="ignore")
    stated = None if crs is None else _as_crs(crs)
    wants_degrees = placed if stated is None else stated.is_geographic
    if shapes is not None:
        geometries = _from_text(table[shapes], what, shapely)
    elif degrees and (wants_degrees or not projected):
        datum = stated if stated is not None and stated.is_geographic else "EPSG:4326"
        return Features(_points(table[degrees], what, shapely), datum, rest)
    elif projected:
        geometries = _points(table[projected], what, shapely)
    else:
        raise ValueError(
            f"{what} has no columns of coordinates. Name them longitude and latitude, or x and y. "
            f"It has: {', '.join(map(str, table))}."
        )
    if system is None:
        return Features(geometries, None, rest)
    return Features(*_in_one_crs(geometries, table[system].ffill().bfill(), shapely), rest)


def _points(pair: pd.DataFrame, what: str, shapely: ModuleType) -> np.ndarray:
    numbers = pair.apply(pd.to_numeric, errors="coerce").astype(float)
    if len(garbled := pair.to_numpy()[(numbers.isna() & pair.notna()).to_numpy()]):
        raise ValueError(
            f"{what} has the coordinate {garbled[0]!r}, which is not a number. Write coordinates "
            "as decimal numbers, with a minus sign for west and south."
        )
    points = shapely.points(numbers.to_numpy())
    points[numbers.isna().any(axis=1).to_numpy()] = None
    return points


def _from_text(column: pd.Series, what: str, shapely: ModuleType) -> np.ndarray:
    cells = [None if pd.isna(cell) else cell for cell in column]
    try:
        return np.array([shapely.from_wkt(c) if isinstance(c, str) else c for c in cells])
    except shapely.errors.ShapelyError as error:
        raise ValueError(
            f"The column {column.name!r} of {what} is not well-known text ({error}). Write a "
            "geometry as in POINT (13.4 52.5), or give columns of coordinates."
        ) from None


def _in_one_crs(
    geometries: np.ndarray, systems: pd.Series, shapely: ModuleType
) -> tuple[np.ndarray, Any]:
    """A campaign may span several UTM zones, and name one in each row."""
    from pyproj import Transformer

    names = systems.dropna().unique()
    if len(names) < 2:
        return geometries, next(map(_as_crs, names), None)
    for name in names:
        move = Transformer.from_crs(_as_crs(name), 4326, always_xy=True).transform
        rows = (systems == name).to_numpy()
        geometries[rows] = shapely.transform(
            geometries[rows], lambda xy, move=move: np.column_stack(move(*xy.T))
        )
    return geometries, "EPSG:4326"


def _from_objects(given: Any, what: str, shapely: ModuleType) -> Features:
    try:
        if isinstance(given, Mapping) and isinstance(given.get("type"), str):
            return _from_geojson(given, shapely)
        if isinstance(given, Mapping):
            pairs = [(name, s) for name, each in given.items() for s in _shapes(each, shapely)]
            names = pd.Index([name for name, _ in pairs], name="class", tupleize_cols=False)
            table = pd.DataFrame({"class": names}, names)
            return Features(np.array([shape for _, shape in pairs]), None, table)
        if isinstance(given, list | tuple) and isinstance(given[0], Mapping):
            return _from_geojson({"features": given}, shapely)
        shapes = _shapes(given, shapely)
    except (TypeError, KeyError, AttributeError, ValueError, shapely.errors.ShapelyError):
        raise ValueError(
            f"{what} holds something that is not a polygon or a point. Give a GeoDataFrame, a "
            "vector file, a DataFrame, shapely geometries, or {'name': [(x, y), ...]}."
        ) from None
    return Features(np.array(shapes), None, pd.DataFrame(index=pd.RangeIndex(1, len(shapes) + 1)))


def _shapes(given: Any, shapely: ModuleType) -> list[Any]:
    """From a geometry, an (x, y) pair, or a list of either."""
    if _has_geometry(given) or isinstance(given, Mapping):
        return [shapely.geometry.shape(given)]
    if isinstance(given, str):
        raise TypeError
    if len(given) == 2 and np.isscalar(given[0]):
        return [shapely.Point(*given)]
    return [shape for each in given for shape in _shapes(each, shapely)]


def _from_geojson(document: Mapping[str, Any], shapely: ModuleType) -> Features:
    features = document.get("features", [document])
    shapes = [feature.get("geometry", feature) for feature in features]
    geometries = np.array([each and shapely.geometry.shape(each) for each in shapes])
    table = pd.DataFrame([feature.get("properties") or {} for feature in features])
    crs = (document.get("crs") or {}).get("properties", {}).get("name")
    # GeoJSON is in degrees, but rasterio writes it in an image's own coordinates.
    if crs is None and not (np.abs(shapely.bounds(geometries)) > 360).any():
        crs = "EPSG:4326"
    return Features(geometries, crs, table)


def _from_file(path: Path, shapely: ModuleType) -> Features:
    pyogrio = import_extra("pyogrio", "regions", "Reading a vector file")
    path.stat()
    if path.suffix.lower() in TABLE_SUFFIXES:
        raise ValueError(
            f"{path} is a table. Read it with pandas, and give the DataFrame, with its columns of "
            "coordinates."
        )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Non closed ring")
            about, _, encoded, fields = _read_layer(path, pyogrio)
        geometries = _closed(encoded, path, shapely)
    except RuntimeError as error:
        raise ValueError(
            f"{path} cannot be read as polygons or points ({error}). Give a GeoJSON, a GeoPackage, "
            "or a shapefile with all its side files."
        ) from None
    columns = dict(zip(about["fields"], fields, strict=True))
    table = pd.DataFrame(columns, pd.RangeIndex(1, len(geometries) + 1))
    return Features(geometries, about["crs"], table)


def _read_layer(path: Path, pyogrio: ModuleType) -> tuple:
    layers = [name for name, kind in pyogrio.list_layers(path) if kind]
    if len(layers) != 1:
        raise ValueError(
            f"{path} has {len(layers)} layers of features, {layers}. Give one, as in "
            "geopandas.read_file(path, layer=...)."
        )
    try:
        return pyogrio.raw.read(path, layer=layers[0])
    except UnicodeDecodeError:
        warn(
            f"{path} is not Unicode, and was read as Western European text. If names look wrong, "
            "save it as UTF-8."
        )
        return pyogrio.raw.read(path, layer=layers[0], encoding="latin-1")


def _closed(encoded: np.ndarray, path: Path, shapely: ModuleType) -> np.ndarray:
    """The geometries, with any ring closed whose last corner is not its first."""
    geometries = shapely.from_wkb(encoded, on_invalid="fix")
    if len(lost := np.flatnonzero(shapely.is_missing(geometries) & pd.notna(encoded))):
        raise ValueError(
            f"Feature {lost[0] + 1} of {path} is not a valid geometry. A polygon needs three "
            "corners, and must end where it starts. Repair it in a GIS."
        )
    return geometries
