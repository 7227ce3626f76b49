"""Copies the app's sources and embeds a bundle in them."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from edge_har.bench.app_bundle import app_files
from edge_har.errors import EdgeHarError
from edge_har.files import new_folder
from edge_har.recordings.signals import ACC, GYRO
from edge_har.runtime.bundle import Bundle, load_bundle

_ASSETS = "app/src/main/assets/bundle"
_LOCAL = (".gradle", ".idea", "build", "local.properties")  # what Android Studio leaves in a project


@dataclass(frozen=True, kw_only=True)
class Project:
    path: Path
    model: str
    labels: tuple[str, ...]
    files: tuple[str, ...]  # the embedded ones, from `path`


def write_project(bundle: Bundle | Path | str | None, out: Path | str, *, force: bool = False) -> Project:
    """Write a Gradle project whose app starts with `bundle`, or with the built-in model if that is None."""
    out = Path(out)
    bundle = bundle if isinstance(bundle, Bundle) else load_bundle(bundle)
    _check_channels(bundle)
    files = app_files(bundle)
    sources = _sources()
    for what, kept in (("the bundle", bundle.path), ("the app's sources", sources)):
        if kept.resolve().is_relative_to(out.resolve()):
            raise EdgeHarError(f"{out} holds {what} and cannot be replaced. Give --out a new folder.")
    with new_folder(out, force=force) as folder:
        for source in sources.rglob("*"):
            relative = source.relative_to(sources)
            if source.is_file() and not set(relative.parts) & set(_LOCAL):
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, folder / relative)  # without the modes: an install may be read-only
        (folder / ".gitignore").write_text("".join(f"{name}\n" for name in _LOCAL), encoding="utf-8")
        (folder / _ASSETS).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / _ASSETS / name).write_bytes(content)
    manifest = bundle.manifest
    return Project(
        path=out, model=manifest.model, labels=manifest.labels, files=tuple(f"{_ASSETS}/{name}" for name in files)
    )


def _sources() -> Path:
    """A wheel carries them inside this package, and a checkout in android_demo/."""
    packaged = Path(__file__).with_name("project")
    for folder in (packaged, Path(__file__).parents[2] / "android_demo" / "project"):
        if (folder / "settings.gradle.kts").is_file():
            return folder
    raise EdgeHarError(f"The app's sources are missing from {packaged}. Install edge-har again.")


def _check_channels(bundle: Bundle) -> None:
    needed = dict.fromkeys(name for spec in bundle.manifest.inputs for name in spec.channels)
    if foreign := [name for name in needed if name not in ACC + GYRO]:
        raise EdgeHarError(
            f"The bundle {bundle.path} needs {', '.join(foreign)}, and a phone gives only {', '.join(ACC + GYRO)}. "
            "Train a model on those channels. To time this one on a phone, use: edge-har benchmark --adb"
        )
