"""What every source of live samples has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal

from edge_har.errors import EdgeHarError
from edge_har.recordings.signals import Stream

POLL_S = 0.1  # the longest that a source blocks, and so about how long stopping takes
RETRY_S = 0.5
SILENCE_S = 3.0  # a sensor that sends nothing for this long is reported as lost


@dataclass(frozen=True)
class Notice:
    """Something that the user should know. After `lost`, the next sample starts a new window."""

    kind: Literal["connected", "lost", "warning"]
    message: str


class SensorAbsent(EdgeHarError):
    """The sensor is not there, or no longer answers. It may come back."""


Stopped = Callable[[], bool]
Events = Generator[Stream | Notice, None, None]


class Source(ABC):
    live = True  # its samples are happening now

    @abstractmethod
    def events(self, stopped: Stopped) -> Events:
        """Open the source and yield until it ends or `stopped()`. Raise SensorAbsent whenever it is not there."""
