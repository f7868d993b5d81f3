"""A file on disk, far away, or inside an archive. Nothing is ever unpacked to disk."""

import io
import itertools
import json
import posixpath
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

from xunmix._files.recording import note_input
from xunmix._io import limits
from xunmix._io.cubes import inflate
from xunmix._io.origins import FetchError, Remote, Stream, lost

ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_TAR, _GZIP = -2, -3
"""Codes for `Member.method`, beside those of the zip format's compression methods."""
_MALFORMED = (
    *(EOFError, zlib.error, struct.error, zipfile.BadZipFile, tarfile.ReadError),
    *(ElementTree.ParseError, json.JSONDecodeError),
)
# GDAL, HDF5 and netCDF raise the same types for a feature that they lack as for a broken file.
_BROKEN_IN_A_LIBRARY = ("OSError", "RuntimeError", "RasterioIOError", "TiffFileError", "HDF4Error")
_LACKING = re.compile(
    r"codec|not (yet )?(supported|implemented|registered|configured|available)|unsupported|plugin"
    r"|undefined filter|can't open directory|no appropriate function",
    re.I,
)


class UnreadableError(OSError, ValueError):
    """xunmix cannot read the file, which may well be sound."""


def _in_short(cause: object) -> str:
    return " ".join(str(cause).split())[:200]


def damaged(source: object, cause: object) -> OSError:
    return OSError(
        f"{source} is truncated or damaged ({_in_short(cause)}). Copy or download it again."
    )


def unreadable(source: object, cause: object) -> UnreadableError:
    return UnreadableError(
        f"{source} could not be read ({_in_short(cause)}). If another program opens it, it has a "
        "layout that xunmix does not know: save it from there as GeoTIFF or netCDF."
    )


@contextmanager
def reading(source: object, *, foreign: bool = False) -> Iterator[None]:
    """Report what goes wrong in reading a file as an OSError that names the file.

    Only bytes that contradict their format count as damage. ValueError and OSError are taken for
    xunmix's own and pass, unless the code is all `foreign`.
    """
    try:
        yield
    except (PermissionError, FileNotFoundError, FetchError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        if (explained := _explained(source, error, foreign)) is None:
            raise
        raise explained from error


def _explained(source: object, error: Exception, foreign: bool) -> Exception | None:
    # Zarr fetches by itself, and passes on the errors of its client.
    if type(error).__module__.startswith(("aiohttp", "botocore")):
        return lost(source, error)
    if "unable to lock file" in str(error).lower():
        return BlockingIOError(
            f"{source} is locked: another program has it open for writing. Close it there."
        )
    cause = error.__cause__ or error
    if isinstance(error, _MALFORMED):
        return damaged(source, cause)
    of_the_system = isinstance(error, OSError) and (error.errno or 0) > 0
    ours = isinstance(error, ValueError | OSError) and not foreign
    if of_the_system or ours or isinstance(error, UnreadableError):
        return None
    if foreign and type(error).__name__ in _BROKEN_IN_A_LIBRARY and not _LACKING.search(str(cause)):
        return damaged(source, cause)
    return unreadable(source, f"{type(cause).__name__}: {cause}")


@contextmanager
def parsing(source: object) -> Iterator[None]:
    """For a parser that knows the whole of its format, so that any failure shows damage."""
    try:
        yield
    except (ValueError, TypeError, LookupError, OverflowError, SyntaxError) as error:
        raise damaged(source, error) from error


class Member(NamedTuple):
    name: str
    offset: int
    """Of a zip member's header, or of any other's bytes."""
    method: int
    crc: int = 0
    checkpoint_step: int = 0


@dataclass(frozen=True)
class File:
    """Small and picklable. The time of change gives a rewritten file new dask keys."""

    path: Any
    """A Path, a Remote or a Stream; for a member, the File that holds it."""
    size: int
    changed: int = 0
    member: Member | None = None

    @classmethod
    def at(cls, path: Path | Remote | Stream) -> "File":
        if not isinstance(path, Path):
            return cls(path, path.size)
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def __str__(self) -> str:
        inside = self.member and self.member.method != _GZIP
        return f"{self.member.name} in {self.path}" if self.member and inside else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member.name).name if self.member else self.path.name

    @property
    def on_disk(self) -> bool:
        return isinstance(self.path, Path)

    @property
    def on_disk_as(self) -> Path | None:
        """Its path, or that of the archive that holds it."""
        return self.path.on_disk_as if self.member else self.path if self.on_disk else None

    def open(self) -> io.RawIOBase:
        if self.member is None:
            if not self.on_disk:
                return self.path.open()
            note_input(self.path)
            return io.FileIO(self.path)
        _, offset, method, crc, step = self.member
        if method == _TAR:
            return inflate.FileSlice(self.path, offset, self.size)
        if method == _GZIP:
            return inflate.Inflated(self.path, 0, self.size, step)
        if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(
                f"{self} is encrypted, or is compressed by a method other than deflate. Unpack "
                "the zip, and open the unpacked file."
            )
        with self.path.open() as archive:
            archive.seek(offset)
            signature, name_length, extra_length = struct.unpack("<4s22xHH", archive.read(30))
        if signature != b"PK\3\4":
            raise damaged(self, "it is not where the zip's index says")
        start = offset + 30 + name_length + extra_length
        if method == zipfile.ZIP_STORED:
            return inflate.FileSlice(self.path, start, self.size)
        return inflate.Inflated(self.path, start, self.size, step, crc)

    def gunzipped(self) -> "File":
        with self.open() as stream:
            stream.seek(max(0, self.size - 4))
            size = int.from_bytes(stream.read(4) or b"", "little")
        # The format keeps the size only modulo 2³².
        size += 2**32 * max(0, -(-(self.size * 9 // 10 - 2**10 - size) // 2**32))
        return self.gunzipped_to(size)

    def gunzipped_to(self, size: int) -> "File":
        limits.check(self, "bytes when unpacked", size, limits.MAX_ZIP_BYTES)
        name = re.sub(r"\.gz$", "", self.name, flags=re.I)
        return File(self, size, member=Member(name, 0, _GZIP, 0, _checkpoint_step(size)))

    def start(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count) or b""

    def header_bytes(self) -> bytes:
        """All of a metadata file."""
        limits.check(self, "bytes", self.size, limits.MAX_HEADER_BYTES)
        return self.start(self.size)

    def read_in_steps_of(self, strip_bytes: int, total_bytes: int) -> "File":
        """The same file, with checkpoints where strips start, if there is room for so many."""
        if self.member is None:
            return self
        strips = 1 + total_bytes // (strip_bytes * inflate.MAX_CHECKPOINTS)
        return replace(self, member=self.member._replace(checkpoint_step=strips * strip_bytes))

    def unzipped(self) -> Path:
        """The path, for a library that reads only from disk."""
        if self.member:
            raise ValueError(
                f"{self} cannot be read inside a zip. Unpack the zip, and open the unpacked file."
            )
        if not self.on_disk:
            raise ValueError(f"{self} can only be read from disk. Download it, and give its path.")
        note_input(self.path)
        return self.path

    def siblings(self) -> list["File"]:
        """The files in the same folder, this one included, where the folder can be listed."""
        if self.member is None:
            return in_folder(self.path.parent) if self.on_disk else [self]
        if self.member.method == _GZIP:
            return self.path.siblings()
        folder = self.member.name.rpartition("/")[0]
        return [
            file
            for file in in_archive(self.path)
            if file.member and file.member.name.rpartition("/")[0] == folder
        ]

    def near(self, relative: str) -> "File | None":
        """A file in or below this one's folder. Directly beside it, any letter case will do."""
        if PurePath(relative).anchor or ".." in PurePath(relative).parts:
            return None
        if self.member is None and not self.on_disk:
            return (found := self.path.near(relative)) and File.at(found)
        if self.member is None and (self.path.parent / relative).is_file():
            return File.at(self.path.parent / relative)
        if self.member and self.member.method == _GZIP:
            return self.path.near(relative)
        if self.member and "/" in relative:
            name = posixpath.join(posixpath.dirname(self.member.name), relative)
            return next(
                (f for f in in_archive(self.path) if f.member and f.member.name == name), None
            )
        return next((f for f in self.siblings() if f.name.lower() == relative.lower()), None)


def in_folder(folder: Path) -> list[File]:
    paths = sorted(folder.iterdir())
    return [File.at(path) for path in paths if not path.name.startswith("._") and path.is_file()]


def is_tar(file: File) -> bool:
    return file.start(262)[257:] == b"ustar"


@lru_cache(maxsize=4)
def in_archive(archive: File) -> list[File]:
    files = _in_tar(archive) if is_tar(archive) else _in_zip(archive)
    # macOS adds a "._" twin of every file.
    return [file for file in files if file.size and not file.name.startswith("._")]


def _checkpoint_step(total_bytes: int) -> int:
    return max(2**18, 2 * total_bytes // inflate.MAX_CHECKPOINTS)


def _in_tar(archive: File) -> list[File]:
    files, count = [], 0
    with (
        archive.open() as stream,
        reading(archive, foreign=True),
        tarfile.open(mode="r:", fileobj=stream) as index,
    ):
        for entry in itertools.islice(index, limits.MAX_ZIP_MEMBERS + 1):
            count += 1
            if entry.isreg() and not entry.issparse():
                member = Member(posixpath.normpath(entry.name), entry.offset_data, _TAR)
                files.append(File(archive, entry.size, member=member))
    limits.check(archive, "files", count, limits.MAX_ZIP_MEMBERS)
    return files


def _in_zip(archive: File) -> list[File]:
    path = str(archive)
    with archive.open() as stream:
        # The index is read whole, so its size is checked first. A zip64 file gives 2³² - 1 only
        # where the true size is larger still, or gives the size in its own end record.
        stream.seek(max(0, archive.size - 2**16 - 98))
        tail = stream.read(archive.size) or b""
        for signature, layout in ((b"PK\6\6", "<40xQ"), (b"PK\5\6", "<12xI")):
            if 0 <= (at := tail.rfind(signature)) <= len(tail) - struct.calcsize(layout):
                (size,) = struct.unpack_from(layout, tail, at)
                limits.check(path, "bytes of index", size, limits.MAX_HEADER_BYTES)
                break
        with reading(path, foreign=True), zipfile.ZipFile(stream) as index:
            entries = index.infolist()
    total = sum(entry.file_size for entry in entries)
    limits.check(path, "files", len(entries), limits.MAX_ZIP_MEMBERS)
    limits.check(path, "bytes when unpacked", total, limits.MAX_ZIP_BYTES)
    step = _checkpoint_step(total)
    files = []
    for entry in entries:
        method = -1 if entry.flag_bits & 1 else entry.compress_type
        if method == zipfile.ZIP_STORED and entry.file_size != entry.compress_size:
            raise damaged(path, f"its index gives {entry.filename} two sizes")
        name = entry.filename.replace("\\", "/")
        member = Member(name, entry.header_offset, method, entry.CRC, step)
        files.append(File(archive, entry.file_size, member=member))
    return files
