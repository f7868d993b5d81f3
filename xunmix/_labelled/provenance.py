"""Where an array came from, and the CF ``history`` of what was done with it.

A history has no time stamps, so that equal calls give identical results.
"""

import numbers
import os
import re
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from xunmix._types import Cube
from xunmix._version import __version__

SOURCE = "source_file"
"""The attribute that names a cube's file. Unlike xarray's encoding, it survives `where`."""

_MOST_FILES = 20
_MOST_ITEMS = 20
_LONGEST_CONTAINER = 400
_ADDRESS = re.compile(r"(?:://|/vsi)\S+")
# A password may hold a slash. A port number is no password, nor is the "::" that chains URLs.
_CREDENTIALS = re.compile(r"(?<=://)(?:[^/@:]*:(?!:|\d+/)[^@]*@)?(?:[^/?#]*@)?")
_QUERY = re.compile(r"[?#;].*", re.DOTALL)


def without_secrets(address: str) -> str:
    """A URL without its user, its password and any signed query. A local path is unchanged."""
    if not _ADDRESS.search(address):
        return address
    return _QUERY.sub("", _CREDENTIALS.sub("", address))


def name_files(given: object) -> str:
    """A path, a URL, an open file or several of them, as one line. It is empty if none is named."""
    if isinstance(given, Mapping):
        given = list(given.values())
    if isinstance(given, list | tuple):
        names = list(dict.fromkeys(filter(None, map(name_files, given))))
        n_more = len(names) - _MOST_FILES
        return ", ".join(names[:_MOST_FILES]) + (f" and {n_more} more" if n_more > 0 else "")
    if not isinstance(given, str | os.PathLike):
        given = getattr(given, "path", None) or getattr(given, "name", None)
    if not isinstance(given, str | os.PathLike):
        return ""
    return _printable(without_secrets(os.fsdecode(given)))


def source_of(given: object) -> str:
    """The files that xarray, rioxarray or `open_cube` read a cube or cubes from, if known."""
    return name_files([_files_of(array) for array in _arrays_in([given])])


def _arrays_in(arguments: Iterable[object]) -> list[Cube]:
    lists = (each if isinstance(each, list | tuple) else [each] for each in arguments)
    return [item for items in lists for item in items if isinstance(item, Cube)]


def _files_of(array: Cube) -> str:
    named = name_files(array.encoding.get("source")) or name_files(array.attrs.get(SOURCE))
    if named or isinstance(array, xr.DataArray):
        return named
    return source_of(list(array.data_vars.values()))


def history(method: str, arguments: Mapping[str, object], defaults: Mapping[str, object]) -> str:
    """The histories of a call's arguments, followed by a line for the call itself.

    An option that has its default value is left out, except for the mask.
    """
    (first, target), *options = arguments.items()
    shown = [_describe_input(first, target)]
    for name, value in options:
        text = _describe_input(name, value) if name == "cube" else _describe(value)
        if name == "mask" or name not in defaults or text != _describe(defaults[name]):
            shown.append(f"{name}={text}")
    call = f"xunmix {__version__}: {method}({', '.join(shown)})"
    return "\n".join([*_earlier_lines(arguments.values()), call])


def _earlier_lines(arguments: Iterable[object]) -> list[str]:
    lines: list[str] = []
    for array in _arrays_in(arguments):
        if isinstance(text := array.attrs.get("history"), str):
            cleaned = [_printable(_ADDRESS.sub(_clean_match, line)) for line in text.splitlines()]
            lines += [line for line in cleaned if line and line not in lines]
    return lines


def _clean_match(address: re.Match[str]) -> str:
    return without_secrets(address[0])


def _describe_input(name: str, value: object) -> str:
    # A result has its own history, which is the same whether or not it was saved on the way.
    source = source_of(value) if name == "cube" else ""
    return f"<{name} from {source}>" if source else f"<{name}>"


def _describe(value: object) -> str:
    """Small values as they would be typed, and others by their kind. No array is computed."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, str | os.PathLike):
        return repr(without_secrets(os.fsdecode(value)))
    if value is None or isinstance(value, numbers.Number):
        return repr(value).removesuffix(".0")
    if isinstance(value, xr.DataArray):
        return _describe_array(value)
    if isinstance(value, list | tuple | dict):
        return _describe_container(value)
    shape = getattr(value, "shape", None)
    return f"<{type(value).__name__}{f' {shape}' if isinstance(shape, tuple) else ''}>"


def _describe_array(array: xr.DataArray) -> str:
    name = "" if array.name is None else f" {str(array.name)!r}"
    sizes = ", ".join(f"{dim}: {size}" for dim, size in array.sizes.items())
    source = source_of(array)
    return _printable(f"<DataArray{name} ({sizes}){f' from {source}' if source else ''}>")


def _describe_container(items: list | tuple | dict) -> str:
    summary = f"<{len(items)} items>"
    if len(items) > _MOST_ITEMS:
        return summary
    if isinstance(items, dict):
        pairs = (f"{_describe(key)}: {_describe(item)}" for key, item in items.items())
        text = f"{{{', '.join(pairs)}}}"
    else:
        text = f"[{', '.join(map(_describe, items))}]"
    return text if len(text) <= _LONGEST_CONTAINER else summary


def _printable(text: str) -> str:
    """With line breaks and undecodable bytes escaped, so that a name cannot start a new line."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
