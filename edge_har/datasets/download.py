"""Fetches a public data set into the cache. It appears there only once it has been read successfully."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

from edge_har.datasets.archives import Unpacker, archives_in
from edge_har.datasets.registry import Source, source_named
from edge_har.datasets.store import download_folder, locate, read_files
from edge_har.errors import EdgeHarError
from edge_har.files import new_folder

Progress = Callable[[str, float, float], None]  # description, done, total (0 if unknown)
_NESTING = 2  # levels of archives inside the archive
_TIMEOUT_S = 30


def fetch_dataset(
    name: str, *, origin: str | Path | None = None, force: bool = False, progress: Progress | None = None
) -> Path:
    """The folder of a public set, downloaded unless it is already here.

    `origin` is a mirror's address or an archive on disk, in place of the publisher's address.
    """
    source = source_named(name)
    if source.derived:
        raise EdgeHarError(f"{name} has no files of its own to fetch. Use it directly: --data {name}")
    if not force and (root := locate(source)):
        return root
    target = download_folder(source)
    origin = origin or source.url
    if origin is None:
        raise EdgeHarError(f"{name} is not here, and has no address to download from. {source.manual}. {_advice(name)}")
    if not force and target.is_dir() and any(target.iterdir()):
        raise EdgeHarError(f"{target} does not hold {name}. Replace it with: edge-har data fetch {name} --force")
    report = progress or (lambda description, done, total: None)
    with new_folder(target, force=True) as scratch:
        remote = urlsplit(str(origin)).scheme in ("http", "https")
        archive = _download(source, str(origin), scratch, report) if remote else Path(origin).expanduser()
        if not archive.is_file():
            raise EdgeHarError(f"{origin} is neither a file nor an http(s) address. Give the set's zip or tar file.")
        try:
            report(f"Unpacking {name}", 0, 0)
            root = _unpack(source, archive, scratch)
            report(f"Checking {name}", 0, 0)
            read_files(source, root)
        except EdgeHarError as error:
            cause = str(error).replace(f"{scratch}{os.sep}", "").replace(str(scratch), "it").rstrip(".")
            raise EdgeHarError(f"{origin} did not give {name}: {cause}. Nothing was kept. {_advice(name)}") from error
        if remote:
            archive.unlink()
    return target / root.relative_to(scratch)


def _advice(name: str) -> str:
    return (
        f"With the set's archive at hand, run: edge-har data fetch {name} --from FILE. "
        f"Or unpack it into $EDGE_HAR_DATA/{name}."
    )


def _unpack(source: Source, archive: Path, scratch: Path) -> Path:
    unpacker = Unpacker()
    unpacker.unpack(archive, scratch)
    for _ in range(_NESTING):
        if source.root_in(scratch):
            break
        for inner in archives_in(scratch):
            unpacker.unpack(inner, inner.parent)
            inner.unlink()
    root = source.root_in(scratch)
    if root is None:
        raise EdgeHarError(f"the archive has no {source.marks[0]}")
    return root


def _download(source: Source, url: str, folder: Path, report: Progress) -> Path:
    by_hand = f"Download {url} on a machine that is online. {_advice(source.name)}"
    if os.environ.get("EDGE_HAR_OFFLINE", "0") not in ("", "0"):
        raise EdgeHarError(f"{source.name} is not here, and EDGE_HAR_OFFLINE forbids downloads. {by_hand}")
    import pooch
    import requests

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    downloader = pooch.HTTPDownloader(progressbar=_Bar(source.name, report), chunk_size=1 << 16, timeout=_TIMEOUT_S)
    try:
        # The publishers give no checksums, so the caller checks the contents instead.
        return Path(pooch.retrieve(url, known_hash=None, fname=".download", path=folder, downloader=downloader))
    except requests.HTTPError as error:
        answer = cast(requests.Response, error.response)
        raise EdgeHarError(
            f"Cannot download {source.name}: {url} answered {answer.status_code} {answer.reason}. "
            f"Try again later, or find the set on its publisher's site. {_advice(source.name)}"
        ) from error
    except (requests.RequestException, ValueError) as error:
        raise EdgeHarError(
            f"Cannot download {source.name}: the connection failed ({type(error).__name__}). Are you offline? {by_hand}"
        ) from error
    finally:
        logger.setLevel(level)


class _Bar:
    """The part of tqdm's interface that pooch calls."""

    def __init__(self, name: str, report: Progress) -> None:
        self.name, self.report = name, report
        self.done = self.total = 0

    def update(self, size: int) -> None:
        self.done = min(self.done + size, self.total) if self.total else self.done + size
        self.report(f"Downloading {self.name}: {self.done / 1e6:.0f} MB", self.done, self.total)

    def reset(self) -> None:
        """pooch resets the bar to redraw it full. Ours is full already."""

    def close(self) -> None:
        pass
