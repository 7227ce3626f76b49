"""People's recordings in the one physical convention: reading, resampling and windows."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edge_har.recordings.convert import convert_recording
    from edge_har.recordings.options import ReadOptions
    from edge_har.recordings.reader import Mark, Recording, RecordingReader, open_recording, read_recording
    from edge_har.recordings.report import Problem, Report, StreamReport
    from edge_har.recordings.signals import ACC, GRAVITY, GYRO, Stream

__all__ = [
    "ACC",
    "GRAVITY",
    "GYRO",
    "Mark",
    "Problem",
    "ReadOptions",
    "Recording",
    "RecordingReader",
    "Report",
    "Stream",
    "StreamReport",
    "convert_recording",
    "open_recording",
    "read_recording",
]


def __getattr__(name: str) -> object:
    """Import on first use, so that a process that reads no files does not pay for the reader."""
    if name in __all__:
        for module_name in ("signals", "options", "report", "reader", "convert"):
            module = importlib.import_module(f"{__name__}.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
