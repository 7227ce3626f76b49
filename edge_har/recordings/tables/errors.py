"""Refusals that a caller may want to pass over, in a folder that holds more than recordings."""

from edge_har.errors import EdgeHarError


class NotARecording(EdgeHarError):
    """A file or folder in which no sensor was found."""


class NoRows(NotARecording):
    """A file without a single row of numbers."""


class SeveralRecordings(EdgeHarError):
    """A folder or zip in which more than one file has the same sensor."""
