"""Limits far above real use. Input past one of them is refused before it can cost time or memory."""

from edge_har.errors import EdgeHarError

MAX_LINE_CHARS = 1 << 20
MAX_COLUMNS = 4096
MAX_FILES = 10_000  # in one recording's folder or zip
MAX_UNPACKED_BYTES = 32 << 30
MAX_PACKING_RATIO = 200  # sensor logs pack 3 to 20 times
RATIO_APPLIES_ABOVE_BYTES = 64 << 20
MAX_JSON_BYTES = 256 << 20  # JSON is parsed whole


class LimitExceeded(EdgeHarError):
    """Input past a limit."""


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        raise LimitExceeded(
            f"It unpacks to {unpacked / 2**30:.1f} GiB, past the limit of {MAX_UNPACKED_BYTES >> 30} GiB. "
            "Unpack it yourself and give the files."
        )
    if unpacked > max(RATIO_APPLIES_ABOVE_BYTES, MAX_PACKING_RATIO * packed):
        raise LimitExceeded(
            f"Its {packed} bytes unpack to {unpacked >> 20} MiB or more, past the limit of {MAX_PACKING_RATIO} times "
            "the packed size. If it is a real recording, unpack it yourself and give the files."
        )
