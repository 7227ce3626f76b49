"""The files of a recording, whether loose, in a folder or in a zip, and gzipped or not."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from edge_har.errors import EdgeHarError
from edge_har.recordings.tables.limits import MAX_FILES, LimitExceeded, check_unpacked

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".json", ".jsonl", ".ndjson")
_SPREADSHEET = "It is a spreadsheet workbook. Export or save it as CSV."


@dataclass(frozen=True)
class Source:
    name: str  # inside its folder or zip
    opener: Callable[[], AbstractContextManager[IO[bytes]]]

    @classmethod
    def of_text(cls, name: str, text: str) -> "Source":
        return cls(name, partial(io.BytesIO, text.encode("utf-8", "replace")))

    @property
    def stem(self) -> str:
        return table_stem(self.name)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as file:
                yield file
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise EdgeHarError(f"It is damaged or cut short ({error}). Copy or export it again.") from error
        except OSError as error:
            raise EdgeHarError(f"Cannot read it: {error.strerror or error}.") from error


def table_stem(name: str) -> str:
    """A file's name without its folder and without suffixes such as `.csv.gz`."""
    path = PurePosixPath(name)
    while path.suffix.lower() in (*_TABLE_SUFFIXES, ".gz", ".zip"):
        path = PurePosixPath(path.stem)
    return path.name


def is_table_name(name: str) -> bool:
    return name.lower().endswith((*_TABLE_SUFFIXES, ".gz"))


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def list_sources(paths: Sequence[Path]) -> tuple[list[Source], list[str]]:
    """The files that may hold a table, and the names of the others."""
    sources: list[Source] = []
    others: list[str] = []
    try:
        for path in paths:
            if path.is_dir():
                found = [_loose(file, file.relative_to(path).as_posix()) for file in _walk(path)]
            elif _is_zip(path):
                found = _members(path)
            else:
                sources.append(_loose(path, path.name))
                continue
            sources += [source for source in found if is_table_name(source.name)]
            others += [source.name for source in found if not is_table_name(source.name)]
    except FileNotFoundError as error:
        raise EdgeHarError("There is no such file or folder. Check the path.") from error
    except OSError as error:
        raise EdgeHarError(f"Cannot read it: {error.strerror or error}.") from error
    if not sources:
        holds = f"only {', '.join(others[:5])}{' …' if len(others) > 5 else ''}" if others else "no files"
        raise EdgeHarError(f"It holds {holds}. A recording is a CSV, text or JSON file, or a folder or zip of them.")
    return sources, others


def _is_zip(path: Path) -> bool:
    if path.exists() and not path.is_file():
        raise EdgeHarError("It is a pipe or a device. Save it to a file first, or use edge-har stream.")
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def _walk(folder: Path) -> list[Path]:
    files: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        files += [file for name in sorted(names) if not is_hidden(name) and (file := Path(parent, name)).is_file()]
        _check_count(len(files))
    return files


def _check_count(files: int) -> None:
    if files > MAX_FILES:
        raise LimitExceeded(f"It holds more files than the limit of {MAX_FILES}. Give one recording.")


def _members(path: Path) -> list[Source]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise EdgeHarError(f"The zip is damaged or cut short ({error}). Copy or export it again.") from error
    _check_count(len(entries))
    if {"xl/workbook.xml", "content.xml"} & {entry.filename for entry in entries}:
        raise EdgeHarError(_SPREADSHEET)
    check_unpacked(sum(entry.file_size for entry in entries if is_table_name(entry.filename)), path.stat().st_size)
    sources = []
    for entry in sorted(entries, key=lambda entry: entry.filename):
        name = entry.filename.replace("\\", "/").removeprefix("./")
        if name and not name.endswith("/") and not any(map(is_hidden, name.split("/"))):
            sources.append(Source(name, partial(_open_member, path, entry)))
    return sources


def _loose(path: Path, name: str) -> Source:
    return Source(name, partial(_open_file, path))


@contextmanager
def _open_file(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        yield _unpacked(file, path.stat().st_size)


@contextmanager
def _open_member(path: Path, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    if entry.flag_bits & 1:
        raise EdgeHarError("It is protected by a password. Unpack the zip and give the folder.")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise EdgeHarError("It is packed with an unusual method. Unpack the zip and give the folder.")
    with ExitStack() as stack:
        try:
            member = stack.enter_context(stack.enter_context(zipfile.ZipFile(path)).open(entry))
        except (ValueError, NotImplementedError) as error:
            raise zipfile.BadZipFile(error) from error
        yield _unpacked(member, entry.compress_size)


def _unpacked(file: Any, packed_bytes: int) -> IO[bytes]:
    start = file.peek(8)[:8]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise EdgeHarError(_SPREADSHEET)
    return io.BufferedReader(_Gunzip(file, packed_bytes)) if start.startswith(b"\x1f\x8b") else file


class _Gunzip(io.RawIOBase):
    """gzip does not declare its size, so the limit is checked as it unpacks."""

    def __init__(self, file: IO[bytes], packed_bytes: int) -> None:
        import gzip

        self._file = gzip.GzipFile(fileobj=file, mode="rb")
        self._packed_bytes = packed_bytes

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        check_unpacked(self._file.tell(), self._packed_bytes)
        return count
