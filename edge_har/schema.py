"""Turns parsed JSON or TOML into dataclasses, with errors that name the key."""

import dataclasses
import math
import types
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from edge_har.errors import EdgeHarError, unknown

_WORDS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}


def parse(kind: Any, value: Any, where: str, *, strict: bool = False) -> Any:
    """Check `value` against the type `kind` and build it. With `strict`, an unknown key is an error."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin in (Union, types.UnionType):
        return _parse_union(arguments, value, where, strict)
    if origin is Literal:
        if value not in arguments:
            raise unknown(where, value, map(str, arguments))
        return value
    if kind in (tuple, list):
        origin, arguments = kind, (Any,)
    if origin in (tuple, list):
        _expect(isinstance(value, list | tuple), "a list", value, where)
        return origin(parse(arguments[0], item, f"{where}[{i}]", strict=strict) for i, item in enumerate(value))
    if origin is dict:
        _expect(isinstance(value, dict), "a table", value, where)
        return {key: parse(arguments[1], item, f"{where}.{key}", strict=strict) for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _parse_dataclass(kind, value, where, strict)
    if kind is float and type(value) in (int, float):
        _expect(abs(value) < 1e308 and math.isfinite(value), "a finite number", value, where)
        return float(value)
    _expect(type(value) is kind, _WORDS.get(kind, str(kind)), value, where)
    return value


def check_limits(table: str, settings: object, **limits: tuple[float, float]) -> None:
    """Each named field of `settings` must lie within its (least, most). `table` goes before its name in the error."""
    for name, (least, most) in limits.items():
        value = getattr(settings, name)
        if not least <= value <= most:
            raise EdgeHarError(f"{table}{name} must be from {least:g} to {most:g}, not {value}.")


def _parse_union(members: tuple[Any, ...], value: Any, where: str, strict: bool) -> Any:
    if value is None and type(None) in members:
        return None
    *others, last = (member for member in members if member is not type(None))
    for member in others:
        try:
            return parse(member, value, where, strict=strict)
        except EdgeHarError:
            continue
    return parse(last, value, where, strict=strict)


def _parse_dataclass(kind: type, value: Any, where: str, strict: bool) -> Any:
    _expect(isinstance(value, dict), "a table", value, where)
    hints = get_type_hints(kind)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in value:
        if strict and key not in fields:
            raise unknown(f"key in {where}:", key, fields)
    for name, field in fields.items():
        if name not in value and field.default is field.default_factory is dataclasses.MISSING:
            raise EdgeHarError(f"{where} lacks the key {name!r}.")
    known = {key: item for key, item in value.items() if key in fields}
    return kind(**{key: parse(hints[key], item, f"{where}.{key}", strict=strict) for key, item in known.items()})


def _expect(holds: bool, expected: str, value: Any, where: str) -> None:
    if not holds:
        raise EdgeHarError(f"{where} must be {expected}, not {value!r:.60}.")
