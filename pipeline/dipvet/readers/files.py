"""Finds the files under a path, unpacks gzip, bzip2, xz, zip and tar, and identifies formats.

Archives are read as streams, and no member is written under its own name, so its path cannot
matter. What an archive unpacks to is counted against `limits` while it is read.
"""

import bz2
import copy
import gzip
import io
import json
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal, TypeVar

from dipvet.errors import ReadError
from dipvet.readers import limits

_HEAD_BYTES = 1024
_SPOOL_BYTES = 64 << 20
_TAR_HEADER_BYTES = 1 << 20
_MAX_NAME_LENGTH = 1000
_Target = TypeVar("_Target", bound=IO[bytes])
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# The manifests, reports and previews that come with a MAST download.
_NOT_DATA = re.compile(
    r"(manifest|readme)(\.(html?|txt|md|csv))?|(tess|kplr|ktwo|hlsp_).*\.(pdf|png|xml)", re.I
)
_ARCHIVE_ERRORS = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    ValueError,
)

Container = Literal["Parquet", "Feather", "NumPy", "NumPy zip", "VOTable", "JSON", "workbook"]
_SIGNATURES: dict[Container, re.Pattern[bytes]] = {
    "Parquet": re.compile(rb"PAR1"),
    "Feather": re.compile(rb"ARROW1"),
    "NumPy": re.compile(rb"\x93NUMPY"),
    "workbook": re.compile(rb"\xd0\xcf\x11\xe0"),
    "VOTable": re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<(\w+:)?VOTABLE", re.S),
    "JSON": re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])'),
}
_SAVE_AS = "Save the table as CSV, Parquet or FITS."
_UNSUPPORTED = {
    rb"\x80[\x02-\x05]": f"It is a Python pickle, which could run any code when opened. {_SAVE_AS}",
    rb"\x89HDF\r\n": f"HDF5 files are not read. {_SAVE_AS}",
    rb"MATLAB \d": f"MATLAB files are not read. {_SAVE_AS}",
    rb"SQLite format": f"It is an SQLite database. {_SAVE_AS}",
    rb"Rar!|7z\xbc\xaf|\x28\xb5\x2f\xfd": "RAR, 7z and Zstandard are not read. Unpack it first.",
    rb"(?i)\s*<(!doctype html|html)": (
        "It is a web page, perhaps one that a download gave in place of the data."
    ),
    rb"version https://git-lfs": "It is a Git LFS pointer. Fetch the file with `git lfs pull`.",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_ZIP_ENTRY = b"PK\x01\x02"
_ZIP_INDEX_BYTES = 128 << 20  # 500 bytes for each of the files that an archive may hold
_LZMA_PIECE = 4096  # zipfile unpacks all that it reads, and LZMA packs up to 7000-fold


@dataclass(frozen=True)
class InputFile:
    """A file's unpacked bytes, or the `problem` that kept it from being read."""

    name: str
    data: bytes = b""
    problem: str | None = None
    container: Container | None = None  # None for FITS and text
    sheet: str | None = None  # the title, if `data` is a workbook's sheet as text
    is_one_of_many: bool = False  # other sheets of its workbook are read too
    notes: tuple[str, ...] = ()


class ArchiveTooLarge(ReadError):
    """Aborts the outermost archive. Any other `ReadError` affects only one member."""


class ArchiveBudget:
    """Counts the files and bytes unpacked from one archive, refused members included."""

    def __init__(self) -> None:
        self._files = self._bytes = 0

    def spend(self, size: int, files: int = 0) -> None:
        self._files += files
        self._bytes += size
        if self._files > limits.MAX_ARCHIVE_FILES:
            raise ArchiveTooLarge(
                f"The archive holds more files than the limit of {limits.MAX_ARCHIVE_FILES:,}."
            )
        try:
            limits.check_bytes(self._bytes, limits.MAX_ARCHIVE_BYTES, "The unpacked archive")
        except ReadError as error:
            raise ArchiveTooLarge(str(error)) from None


def input_files(path: Path) -> Iterator[InputFile]:
    """The files at or under `path`, in the order of their names. Skips hidden ones and reports."""
    found = False
    for file in _files(path) if os.path.isdir(path) else [path]:  # noqa: PTH112 (never raises)
        name = _printable(file.name if file == path else file.relative_to(path).as_posix())
        for unpacked in _open_and_unpack(
            name, partial(_open_regular, file), None, ArchiveBudget(), 0
        ):
            found = True
            yield unpacked
    if not found:
        yield InputFile(_printable(path.name or str(path)), problem="It holds no files.")


def _files(folder: Path) -> Iterator[Path]:
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not _is_skipped(name))
        yield from (Path(parent, name) for name in sorted(names) if not _is_skipped(name))
    yield from (Path(error.filename) for error in unreadable)


def _is_skipped(name: str) -> bool:
    parts = name.split("/")
    if _NOT_DATA.fullmatch(parts[-1]):
        return True
    return any(p == "__MACOSX" or (p.startswith(".") and p not in (".", "..")) for p in parts)


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name[-_MAX_NAME_LENGTH:])


def _open_regular(path: Path) -> IO[bytes]:
    # Opening a named pipe would block.
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ReadError("It is not a regular file.")
    return path.open("rb")


def _open_and_unpack(
    name: str, opener: Callable[[], Any], size: int | None, budget: ArchiveBudget, depth: int
) -> Iterator[InputFile]:
    """Any failure becomes a file with a `problem`. `depth` counts the enclosing archives."""
    try:
        with opener() as stream:
            size = size if depth else os.fstat(stream.fileno()).st_size
            yield from _unpack(name, stream, size, budget, depth)
    except ReadError as error:
        if depth and isinstance(error, ArchiveTooLarge):
            raise
        yield InputFile(name, problem=str(error))
    except (*_ARCHIVE_ERRORS, OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.strerror:
            yield InputFile(name, problem=f"It cannot be opened: {error.strerror.lower()}.")
        else:
            yield InputFile(name, problem=f"The archive is damaged or truncated ({error}).")


def _unpack(
    name: str, stream: IO[bytes], size: int | None, budget: ArchiveBudget, depth: int
) -> Iterator[InputFile]:
    """Identify a stream by its first bytes, and yield it or the files inside it."""
    if depth > limits.MAX_ARCHIVE_DEPTH:
        raise ReadError(f"It is packed in more than {limits.MAX_ARCHIVE_DEPTH} layers.")
    head = stream.read(_HEAD_BYTES)
    is_tar = head[257:262] == b"ustar"
    # A compressed stream declares no size, so count bytes as they are read. A tar counts members.
    on_read = budget.spend if size is None and not is_tar else None
    whole = io.BufferedReader(_MeteredStream(head, stream, on_read), 1 << 16)
    if unpack := next(
        (opener for mark, opener in _DECOMPRESSORS.items() if re.match(mark, head)), None
    ):
        yield from _open_and_unpack(name, partial(unpack, whole), None, budget, depth + 1)
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        # A zip's index is at its end, so one inside another archive has to be copied out.
        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
            seekable = _copy(whole, spool, size, limits.MAX_FILE_BYTES) if depth else stream
            yield from _zip_members(name, seekable, budget, depth + 1)
    elif is_tar:
        yield from _tar_members(name, whole, budget, depth + 1)
    elif not head:
        raise ReadError("The file is empty.")
    elif reason := _unsupported_reason(head):
        raise ReadError(reason)
    elif container := _container_of(head):
        data = _copy(whole, io.BytesIO(), size, limits.MAX_TEXT_BYTES).getvalue()
        yield InputFile(name, data, container=container)
    elif is_fits(head) or _looks_like_text(head):
        limit = limits.MAX_FILE_BYTES if is_fits(head) else limits.MAX_TEXT_BYTES
        yield InputFile(name, _copy(whole, io.BytesIO(), size, limit).getvalue())
    else:
        raise ReadError(
            "It is not FITS, a text table, a workbook, Parquet, NumPy, VOTable or an archive."
        )


def _copy(stream: IO[bytes], target: _Target, size: int | None, limit: int) -> _Target:
    limits.check_bytes(size or 0, limit, "The file")
    while chunk := stream.read(1 << 20):
        target.write(chunk)
        limits.check_bytes(target.tell(), limit, "The unpacked file")
    return target


def _zip_members(
    name: str, stream: IO[bytes], budget: ArchiveBudget, depth: int
) -> Iterator[InputFile]:
    with open_zip(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        budget.spend(sum(member.file_size for member in members), files=len(members))
        if container := _container_in_zip(archive.namelist()):
            stream.seek(0)
            data = _copy(stream, io.BytesIO(), None, limits.MAX_TEXT_BYTES).getvalue()
            yield InputFile(name, data, container=container)
            return
        for member in members:
            inner = f"{name}/{_printable(member.filename)}"
            if member.flag_bits & 1:
                yield InputFile(inner, problem="It is encrypted. Unpack the archive first.")
            elif not member.filename.endswith("/") and not _is_skipped(member.filename):
                opener = partial(open_zip_member, archive, member)
                yield from _open_and_unpack(inner, opener, member.file_size, budget, depth)


def _tar_members(
    name: str, stream: IO[bytes], budget: ArchiveBudget, depth: int
) -> Iterator[InputFile]:
    position = next_header = 0

    def check_header_size(size: int) -> None:
        # tarfile reads a long name or an extended header whole, however long it claims to be.
        nonlocal position
        position += size
        limits.check_bytes(position - next_header, _TAR_HEADER_BYTES, "A member's header")

    with tarfile.open(fileobj=_MeteredStream(b"", stream, check_header_size), mode="r|") as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # it would keep every header
            budget.spend(max(member.size, archive.offset - next_header), files=1)
            next_header = archive.offset
            inner = f"{name}/{_printable(member.name.removeprefix('./'))}"
            if member.isdir() or _is_skipped(member.name):
                continue
            if member.isfile():
                opener = partial(archive.extractfile, member)
                yield from _open_and_unpack(inner, opener, member.size, budget, depth)
            else:
                yield InputFile(inner, problem="Links and devices in an archive are not followed.")


def is_fits(data: bytes) -> bool:
    return data.startswith(b"SIMPLE  =")


def _looks_like_text(head: bytes) -> bool:
    text = head.decode(json.detect_encoding(head), "replace")
    # Binary data decode to control characters or, as UTF-16, to almost no ASCII.
    has_few_controls = len(_CONTROL_CHARACTER.findall(text)) <= len(text) // 50
    has_ascii = sum(map(str.isascii, text)) >= len(text) // 10
    return has_few_controls and has_ascii and not head.startswith(b"%PDF")


def _container_of(head: bytes) -> Container | None:
    return next((kind for kind, mark in _SIGNATURES.items() if mark.match(head)), None)


def _container_in_zip(names: Collection[str]) -> Container | None:
    """Workbooks and NumPy's named arrays are zips, but not archives of separate files."""
    if "xl/workbook.xml" in names or "xl/workbook.bin" in names:
        return "workbook"
    if "mimetype" in names and "content.xml" in names:
        return "workbook"
    if names and all(name.endswith(".npy") and "/" not in name for name in names):
        return "NumPy zip"
    return None


def _unsupported_reason(head: bytes) -> str | None:
    return next((reason for mark, reason in _UNSUPPORTED.items() if re.match(mark, head)), None)


class _MeteredStream(io.RawIOBase):
    """`head` followed by `rest`, since a decompressing stream cannot rewind cheaply.

    `on_read` is called with the size of each read, and may raise to enforce a limit.
    """

    def __init__(
        self,
        head: bytes,
        rest: IO[bytes],
        on_read: Callable[[int], None] | None = None,
        piece: int = 1 << 20,
    ) -> None:
        self._head, self._rest, self._on_read, self._piece = head, rest, on_read, piece

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read(min(len(buffer), self._piece))
        self._head = self._head[len(data) :]
        if self._on_read:
            self._on_read(len(data))
        buffer[: len(data)] = data
        return len(data)


class _CountedIndex:
    """Counts a zip's entries as its index is read, before each of them becomes an object."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.is_opening = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def read(self, size: int = -1) -> bytes:
        if not self.is_opening:
            return self._stream.read(size)
        limits.check_bytes(size, _ZIP_INDEX_BYTES, "The archive's index")
        data = self._stream.read(size)
        ArchiveBudget().spend(0, files=data.count(_ZIP_ENTRY))
        return data


def open_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    counted: Any = _CountedIndex(stream)
    archive = zipfile.ZipFile(counted)
    counted.is_opening = False
    return archive


@contextmanager
def open_zip_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """Open a member so that each read is bounded. zipfile ensures that only for deflate."""
    if member.compress_type == zipfile.ZIP_BZIP2:
        packed = copy.copy(member)
        packed.compress_type, packed.file_size = zipfile.ZIP_STORED, member.compress_size
        del packed.CRC  # it is of the unpacked bytes, and bzip2 checks those itself
        left = member.file_size

        def check_size(size: int) -> None:
            nonlocal left
            left -= size
            if left < 0:
                raise zipfile.BadZipFile("a member is longer than it declares")

        with archive.open(packed) as raw, bz2.open(raw) as unpacked:
            yield io.BufferedReader(_MeteredStream(b"", unpacked, check_size))
    else:
        with archive.open(member) as stream:
            is_lzma = member.compress_type == zipfile.ZIP_LZMA
            yield (
                io.BufferedReader(_MeteredStream(b"", stream, piece=_LZMA_PIECE))
                if is_lzma
                else stream
            )
