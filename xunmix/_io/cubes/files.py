"""A file on disk or inside a zip. Zips are read in place; nothing is ever unpacked to disk."""

import io
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from xunmix._io import limits
from xunmix._io.cubes import inflate

ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")


def damaged(source: object, cause: object) -> OSError:
    cause = " ".join(str(cause).split())[:200]
    return OSError(f"{source} is truncated or damaged ({cause}). Copy or download it again.")


@contextmanager
def reading(source: object, *, foreign: bool = False) -> Iterator[None]:
    """Report whatever a library raises about a bad file as an OSError that names the file.

    ValueError and OSError are taken for xunmix's own and pass, unless the code is all `foreign`.
    """
    try:
        yield
    except (PermissionError, FileNotFoundError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        if isinstance(error, ValueError | OSError) and not foreign:
            raise
        raise damaged(source, error.__cause__ or error) from error


class Member(NamedTuple):
    name: str
    header_offset: int
    method: int
    crc: int
    checkpoint_step: int


@dataclass(frozen=True)
class File:
    """Small and picklable. The time of change gives a rewritten file new dask keys."""

    path: Path
    size: int
    changed: int
    member: Member | None = None

    @classmethod
    def at(cls, path: Path) -> "File":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def __str__(self) -> str:
        return f"{self.member.name} in {self.path}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member.name).name if self.member else self.path.name

    def open(self) -> io.RawIOBase:
        if self.member is None:
            return io.FileIO(self.path)
        _, offset, method, crc, step = self.member
        if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{self} is encrypted or not deflated. Unpack the zip, and open that.")
        with self.path.open("rb") as archive:
            archive.seek(offset)
            signature, name_length, extra_length = struct.unpack("<4s22xHH", archive.read(30))
        if signature != b"PK\3\4":
            raise damaged(self, "it is not where the zip's index says")
        start = offset + 30 + name_length + extra_length
        if method == zipfile.ZIP_STORED:
            return inflate.Window(self.path, start, self.size)
        return inflate.Inflated(self.path, start, self.size, step, crc)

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
            raise ValueError(f"{self} cannot be read inside a zip. Unpack it, and open that.")
        return self.path

    def siblings(self) -> list["File"]:
        """The files in the same folder, this one included."""
        if self.member is None:
            return in_folder(self.path.parent)
        folder = self.member.name.rpartition("/")[0]
        return [
            file
            for file in in_zip(self.path)
            if file.member and file.member.name.rpartition("/")[0] == folder
        ]


def in_folder(folder: Path) -> list[File]:
    paths = sorted(folder.iterdir())
    return [File.at(path) for path in paths if not path.name.startswith("._") and path.is_file()]


def in_zip(path: Path) -> list[File]:
    archive = File.at(path)
    with path.open("rb") as stream:
        # The index is read whole, so its size is checked first. A zip64 file gives 2³² - 1 only
        # where the true size is larger still, or gives the size in its own end record.
        stream.seek(max(0, archive.size - 2**16 - 98))
        tail = stream.read()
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
    step = max(2**18, 2 * total // inflate.MAX_CHECKPOINTS)
    files = []
    for entry in entries:
        method = -1 if entry.flag_bits & 1 else entry.compress_type
        if method == zipfile.ZIP_STORED and entry.file_size != entry.compress_size:
            raise damaged(path, f"its index gives {entry.filename} two sizes")
        name = entry.filename.replace("\\", "/")
        member = Member(name, entry.header_offset, method, entry.CRC, step)
        files.append(replace(archive, size=entry.file_size, member=member))
    # macOS adds a "._" twin of every file.
    return [file for file in files if file.size and not file.name.startswith("._")]
