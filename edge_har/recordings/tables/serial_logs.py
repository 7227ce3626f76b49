"""Logs copied from a serial monitor, rewritten as tables: `10:42:07.120 -> aX:0.02, aY:-0.01, aZ:0.98`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from edge_har.recordings.tables.layout import is_empty

_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -> ?", re.MULTILINE)
_PAIR = re.compile(r"([A-Za-z][\w.]{0,30}(?: [A-Za-z])?) ?[:=] {0,9}([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|nan)(?![\d:])")


def find_rewriter(lines: Sequence[str]) -> tuple[str, Callable[[str], str]] | None:
    """A header line, if one must be added, and the function that turns a block of these lines into a table."""
    probe = [line[:2000] for line in lines if not is_empty(line)][-20:]
    stamped = 2 * sum(bool(_STAMP.match(line)) for line in probe) > len(probe)
    shapes = Counter(tuple(key for key, _ in _PAIR.findall(line)) for line in probe)
    keys, count = shapes.most_common(1)[0] if shapes else ((), 0)
    if len(keys) >= 3 and 2 * count > len(probe):
        return ",".join(["logged time"] * stamped + _names(keys)) + "\n", partial(_pairs, keys=keys, stamped=stamped)
    if stamped:
        separator = max(",;\t", key=probe[-1].count)
        return "", partial(_stamped, separator=separator if separator in probe[-1] else " ")
    if 2 * sum(line.count(";") == 1 and line.rstrip().endswith(";") for line in probe) > len(probe):
        return "", lambda text: text.replace(";", "")
    return None


def _names(keys: Sequence[str]) -> list[str]:
    """In "Gyro X: 1 Y: 2 Z: 3" the sensor is named once."""
    names, sensor = [], ""
    for key in keys:
        if len(key) > 1:
            sensor = key[:-1] if key[-1] in "xX" else ""
        names.append(sensor + key if key in "yYzZ" else key)
    return names


def _pairs(text: str, *, keys: tuple[str, ...], stamped: bool) -> str:
    rows = []
    for line in text.split("\n"):
        pairs = _PAIR.findall(line[:2000])
        stamp = _STAMP.match(line)
        if tuple(key for key, _ in pairs) == keys and bool(stamp) == stamped:
            rows.append(",".join(([stamp[1]] if stamp else []) + [value for _, value in pairs]))
        else:
            rows.append("" if is_empty(line) else "unreadable")
    return "\n".join(rows)


def _stamped(text: str, *, separator: str) -> str:
    def replace(match: re.Match[str]) -> str:
        following = text[match.end() : match.end() + 1]
        if following in ("", "\n"):
            return ""
        return ("logged_time" if following.isalpha() else match[1]) + separator

    return _STAMP.sub(replace, text)
