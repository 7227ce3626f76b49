"""Unpacking of downloaded archives: plain files only, inside the target, up to a stated size."""

import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import IO

from edge_har.errors import EdgeHarError

MAX_BYTES = 30 * 10**9
MAX_FILES = 200_000
_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.xz", ".tar.bz2")
_DAMAGED = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError)


def archives_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.name.lower().endswith(_SUFFIXES) and path.is_file())


class Unpacker:
    """Holds one allowance for an archive and all the archives inside it."""

    def __init__(self) -> None:
        self.bytes = self.files = 0

    def unpack(self, archive: Path, target: Path) -> None:
        try:
            for name, size, content in _members(archive):
                self._write(name, size, content, target)
        except _DAMAGED as error:
            if isinstance(error, OSError) and error.errno:  # the disk, not the archive
                raise
            raise EdgeHarError(f"the archive is damaged or cut short ({error})") from error

    def _write(self, name: str, size: int, content: IO[bytes], target: Path) -> None:
        inside = PureWindowsPath(name)  # the stricter reading: it knows both separators, and drives
        if inside.anchor or ".." in inside.parts:
            raise EdgeHarError(f"the archive has a file outside its own folder, {name!r}")
        self.bytes, self.files = self.bytes + size, self.files + 1
        if self.bytes > MAX_BYTES or self.files > MAX_FILES:
            raise EdgeHarError(f"the archive unpacks to more than {MAX_BYTES / 1e9:g} GB or {MAX_FILES:,} files")
        if "__MACOSX" not in inside.parts and not inside.name.startswith("._"):
            path = target.joinpath(*inside.parts)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)


def _members(archive: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    # A plain tar that ends with a zip also passes for a zip, so tar is asked first.
    if tarfile.is_tarfile(archive):
        with tarfile.open(archive) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, member.size, content
    elif zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped:
            for info in zipped.infolist():
                if not info.is_dir():
                    with zipped.open(info) as content:
                        yield info.filename, info.file_size, content
    else:
        with archive.open("rb") as file:
            raise EdgeHarError(f"it is not a whole zip or tar archive (it begins {file.read(30)!r})")
