"""Finds the classes, fields and methods that a dex file refers to, and that neither it nor the platform has."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from edge_har.files import new_file

from .tools import BuildTools, java

_NO_INDEX = 0xFFFFFFFF
_SYSTEM_ANNOTATIONS = "dalvik/annotation/"  # read by the runtime itself, never loaded


@dataclass(frozen=True)
class Class:
    parents: tuple[str, ...]
    members: frozenset[str]  # `name(ARGUMENTS)RESULT` for a method, `name#TYPE` for a field


@dataclass(frozen=True)
class Dex:
    classes: dict[str, Class]
    types: list[str]  # every type that it mentions
    references: list[tuple[str, str]]  # every (type, member) that it mentions


def platform_api(tools: BuildTools) -> dict[str, Class]:
    """The public API at minSdk."""
    listing = tools.signature.with_suffix(".txt")
    if not listing.exists():
        text = java("-cp", tools.signature_reader, Path(__file__).with_name("ListApi.java"), tools.signature)
        with new_file(listing, force=True) as partial:
            partial.write_text(text, encoding="utf-8")
    rows = (line.split("\t") for line in listing.read_text(encoding="utf-8").splitlines())
    return {name: Class(tuple(parents.split()), frozenset(members.split())) for name, parents, members in rows}


def missing_references(dex: Dex, platform: Mapping[str, Class]) -> list[str]:
    known = {**platform, **dex.classes}

    def has(owner: str, member: str) -> bool:
        found = known.get(owner)
        return found is not None and (member in found.members or any(has(p, member) for p in found.parents))

    objects = {_class_name(name.lstrip("[")) for name in dex.types if name.endswith(";")}
    missing = [name for name in objects if name not in known and not name.startswith(_SYSTEM_ANNOTATIONS)]
    for descriptor, member in dex.references:
        owner = "java/lang/Object" if descriptor.startswith("[") else _class_name(descriptor)
        if not has(owner, member):
            missing.append(f"{owner}.{member}")
    return sorted(missing)


def read_dex(data: bytes) -> Dex:
    """Read the index tables and class definitions, as laid out in Android's "Dalvik executable format"."""

    def table(header_offset: int, layout: str) -> Iterator[tuple[int, ...]]:
        count, start = struct.unpack_from("<II", data, header_offset)
        return struct.iter_unpack(layout, data[start : start + count * struct.calcsize(layout)])

    def type_list(offset: int) -> list[str]:
        count = struct.unpack_from("<I", data, offset)[0] if offset else 0
        return [types[index] for index in struct.unpack_from(f"<{count}H", data, offset + 4)]

    strings = [_string(data, offset) for (offset,) in table(56, "<I")]
    types = [strings[index] for (index,) in table(64, "<I")]
    prototypes = [f"({''.join(type_list(listed))}){types[result]}" for _, result, listed in table(72, "<III")]
    fields = [(types[owner], f"{strings[name]}#{types[kind]}") for owner, kind, name in table(80, "<HHI")]
    methods = [(types[owner], strings[name] + prototypes[kind]) for owner, kind, name in table(88, "<HHI")]

    classes = {}
    for name, _, parent, interfaces, _, _, body, _ in table(96, "<8I"):
        members = set()
        numbers = _numbers(data, body)
        counts = [next(numbers) if body else 0 for _ in range(4)]  # static and instance fields, two kinds of method
        for count, index_table, width in zip(counts, (fields, fields, methods, methods), (2, 2, 3, 3), strict=True):
            index = 0
            for _ in range(count):
                step, *_ = (next(numbers) for _ in range(width))
                index += step
                members.add(index_table[index][1])
        parents = ([] if parent == _NO_INDEX else [types[parent]]) + type_list(interfaces)
        classes[_class_name(types[name])] = Class(tuple(map(_class_name, parents)), frozenset(members))
    return Dex(classes, types, fields + methods)


def _class_name(descriptor: str) -> str:
    return descriptor[1:-1]


def _string(data: bytes, offset: int) -> str:
    while data[offset] & 0x80:  # past the length
        offset += 1
    return data[offset + 1 : data.index(0, offset + 1)].decode("utf-8", "replace")


def _numbers(data: bytes, offset: int) -> Iterator[int]:
    """Unsigned LEB128 numbers from `offset` on."""
    value = shift = 0
    for byte in memoryview(data)[offset:]:
        value |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            yield value
            value = shift = 0
