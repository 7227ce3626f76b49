"""People's recordings in the one physical convention: reading, resampling and windows."""

from typing import TYPE_CHECKING

from edge_har.lazy import deferred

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

__getattr__ = deferred(
    __name__,
    {
        "convert": ("convert_recording",),
        "options": ("ReadOptions",),
        "reader": ("Mark", "Recording", "RecordingReader", "open_recording", "read_recording"),
        "report": ("Problem", "Report", "StreamReport"),
        "signals": ("ACC", "GRAVITY", "GYRO", "Stream"),
    },
)
