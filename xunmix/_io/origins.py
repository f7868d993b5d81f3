"""Where bytes come from, besides a local path: a URL, or a file that the user has opened."""

import io
import os
import posixpath
import threading
import uuid
import weakref
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from xunmix._files.paths import without_file_scheme
from xunmix._io import limits
from xunmix._labelled.provenance import without_secrets

_BLOCK_BYTES = 2**16


class FetchError(ConnectionError):
    """The bytes did not arrive, which says nothing against the file."""


class Seekable(io.RawIOBase):
    """A file of `size` bytes, of which a subclass fetches any part."""

    def __init__(self, size: int) -> None:
        self._size, self._position = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, int(offset) + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")[: max(0, self._size - self._position)]
        count = self._fill(view) if len(view) else 0
        self._position += count
        return count

    def _fill(self, view: memoryview) -> int:
        raise NotImplementedError


class _Fetched(Seekable):
    def __init__(self, origin: "Remote | Stream") -> None:
        super().__init__(origin.size)
        self._origin = origin

    def __deepcopy__(self, memo: object) -> "_Fetched":
        return _Fetched(self._origin)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Fetched, (self._origin,)

    def _fill(self, view: memoryview) -> int:
        view[:] = self._origin.fetch(self._position, self._position + len(view))
        return len(view)


@dataclass(frozen=True)
class Remote:
    """A file that fsspec reaches. Only the ranges that are read are fetched."""

    system: Any
    address: str
    size: int
    version: str
    in_ranges: bool = True

    @classmethod
    def at(cls, url: str, system: Any = None) -> "Remote":
        import fsspec

        system, address = fsspec.core.url_to_fs(url) if system is None else (system, url)
        try:
            info = system.info(address)
        except FileNotFoundError as error:
            # A busy server must not make a band or a mask look absent.
            cause = error.__cause__
            status = getattr(cause, "status", 0)
            dropped = type(cause).__module__.startswith("aiohttp") and not status
            if isinstance(cause, OSError) or dropped or status >= 500 or status in (408, 429):
                raise lost(address, status or cause) from error
            reason = (
                "was refused. Check the login and"
                if status in (401, 403)
                else "was not found. Check"
            )
            raise FileNotFoundError(f"{without_secrets(url)} {reason} the address.") from error
        except Exception as error:
            raise lost(address, error) from error
        if info.get("type") == "directory" or info.get("size") is None:
            raise ValueError(
                f"{without_secrets(url)} is not a file of known size. Give the address of one "
                "file, such as the product's metadata or zip, or download it."
            )
        remote = cls(system, address, info["size"], uuid.uuid4().hex)
        # A plain web server ignores ranges, and answers with the whole file.
        if remote.size > 1 and len(first := remote._get(0, 1)) > 1:
            limits.check(remote, "bytes, and no ranges", len(first), limits.MAX_WHOLE_BYTES)
            return cls(system, address, remote.size, remote.version, in_ranges=False)
        return remote

    def __str__(self) -> str:
        return without_secrets(self.address)

    @property
    def name(self) -> str:
        return unquote(posixpath.basename(self.address.partition("?")[0]))

    @property
    def folder(self) -> str:
        return self.system.unstrip_protocol(self.address.rpartition("/")[0])

    def near(self, relative: str) -> "Remote | None":
        start, mark, query = self.address.partition("?")
        try:
            return Remote.at(f"{start.rpartition('/')[0]}/{relative}{mark}{query}", self.system)
        except (FileNotFoundError, ValueError):
            return None

    def open(self) -> io.RawIOBase:
        return _Fetched(self)

    def fetch(self, start: int, stop: int) -> bytes:
        if not self.in_ranges:
            return _whole(self)[start:stop]
        if stop - start > _BLOCK_BYTES:
            return self._exactly(start, stop)
        first, last = start // _BLOCK_BYTES, (stop - 1) // _BLOCK_BYTES
        joined = b"".join(_block(self, index) for index in range(first, last + 1))
        return joined[start - first * _BLOCK_BYTES : stop - first * _BLOCK_BYTES]

    def _get(self, start: int, stop: int) -> bytes:
        try:
            return self.system.cat_file(self.address, start, stop)
        except Exception as error:  # Each file system has errors of its own.
            raise lost(self.address, error) from error

    def _exactly(self, start: int, stop: int) -> bytes:
        if len(content := self._get(start, stop)) != stop - start:
            raise lost(self.address, f"{len(content):,} of {stop - start:,} bytes arrived")
        return content


@lru_cache(maxsize=512)
def _block(remote: Remote, index: int) -> bytes:
    return remote._exactly(index * _BLOCK_BYTES, min((index + 1) * _BLOCK_BYTES, remote.size))


@lru_cache(maxsize=16)
def _whole(remote: Remote) -> bytes:
    return remote._exactly(0, remote.size)


def lost(address: object, cause: object) -> FetchError:
    reason = type(cause).__name__ if isinstance(cause, Exception) else cause
    return FetchError(
        f"The connection to {without_secrets(str(address))} failed or was lost ({reason}). "
        "Check the network and any credentials and try again, or download the file."
    )


_streams: "weakref.WeakValueDictionary[str, Stream]" = weakref.WeakValueDictionary()


@dataclass(frozen=True)
class Stream:
    """A file object that cannot be opened again, so all readers share it in turn."""

    file: Any = field(compare=False)
    name: str
    size: int
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    lock: Any = field(default_factory=threading.Lock, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        _streams[self.token] = self
        return _shared_stream, (self.token,)

    def __str__(self) -> str:
        return f"The open file {self.name}".strip()

    def near(self, relative: str) -> None:
        return None

    def open(self) -> io.RawIOBase:
        return _Fetched(self)

    def fetch(self, start: int, stop: int) -> bytes:
        content = bytearray()
        try:
            with self.lock:
                self.file.seek(start)
                while (left := stop - start - len(content)) and (more := self.file.read(left)):
                    content += more
        except Exception as error:
            raise FetchError(
                f"{self} could not be read ({error}). Keep it open until the result is computed, "
                "or call cube.load() before closing it."
            ) from error
        if len(content) < stop - start:
            raise FetchError(f"{self} ended early. Open it again.")
        return bytes(content)


def _shared_stream(token: str) -> Stream:
    if token not in _streams:
        raise ValueError("An open file cannot be sent to a worker. Give its path or its URL.")
    return _streams[token]


def origin_of(given: Any) -> Path | Remote | Stream:
    """Local paths are made absolute, so that a lazy cube outlives a change of folder."""
    if hasattr(given, "fs") and isinstance(getattr(given, "path", None), str):
        local = "file" in np.ravel(given.fs.protocol)
        return Path(given.path) if local else Remote.at(given.path, given.fs)
    if isinstance(given, str | os.PathLike):
        name = without_file_scheme(os.fspath(given))
        if "://" in name and name.rstrip("/").endswith(".zarr"):
            with suppress(FileNotFoundError):
                return Remote.at(f"{name.rstrip('/')}/zarr.json")
            return Remote.at(f"{name.rstrip('/')}/.zmetadata")
        return Remote.at(name) if "://" in name else Path(name).expanduser().absolute()
    if not hasattr(given, "read"):
        raise ValueError(
            f"A {type(given).__name__} cannot be opened as a cube. Give a path, a URL, an open "
            "binary file, a list of single-band files, or an array."
        )
    name = getattr(given, "name", "")
    if isinstance(getattr(given, "raw", given), io.FileIO) and Path(str(name)).is_file():
        return Path(name).absolute()
    if not isinstance(given.read(0), bytes):
        raise ValueError("The file is open as text. Open it in binary mode, 'rb'.")
    if not getattr(given, "seekable", lambda: hasattr(given, "seek"))():
        given = io.BytesIO(given.read(limits.MAX_WHOLE_BYTES + 1))
        limits.check("The stream", "bytes", len(given.getbuffer()), limits.MAX_WHOLE_BYTES)
    given.seek(0, os.SEEK_END)
    return Stream(given, posixpath.basename(name) if isinstance(name, str) else "", given.tell())
