"""A program written against a release keeps working: its names, arguments, defaults, flags and JSON keys."""

import json

import pytest

from tests.released_api import public_api
from tests.released_json import FIXTURES, lay_out, printed_keys

RELEASED, RELEASED_KEYS = (json.loads((FIXTURES / f"{kind}-0.1.0.json").read_bytes()) for kind in ("api", "json"))


@pytest.fixture(scope="module")
def current():
    return public_api()


def broken_calls(before, now):
    """What a call that fits the parameters `before` would trip over in `now`."""
    old, new = (
        {name.lstrip("*"): default for name, _, default in (item.partition("=") for item in items)}
        for items in (before, now)
    )
    was, is_now = ([item.partition("=")[0] for item in items if item[0] != "*"] for items in (before, now))
    found = [f"{name} is gone" for name in old if name not in new]
    found += [f"{name} has another default" for name in old if old[name] and new.get(name, old[name]) != old[name]]
    found += [f"{name} is required" for name in new if name not in old and not new[name]]
    return found + ["the order has changed"] * (is_now[: len(was)] != was)


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (["a", "b=1", "c=2", "*d=3"], []),
        (["a", "*b=1"], ["the order has changed"]),
        (["a", "b=2", "*c"], ["b has another default", "c is required"]),
        (["a"], ["b is gone", "the order has changed"]),
    ],
)
def test_a_changed_signature_is_noticed(now, expected):
    assert broken_calls(["a", "b=1"], now) == expected


def test_every_released_name_is_where_it_was_and_takes_the_same_calls(current):
    problems = []
    for name, members in RELEASED["python"].items():
        found = current["python"].get(name, {})
        for member, before in members.items():
            if member not in found or (before is None) != (found[member] is None):
                problems.append(f"{name}.{member} is gone")
            elif before is not None:
                problems += [f"{name}.{member}: {problem}" for problem in broken_calls(before, found[member])]
    assert problems == []


def test_every_released_flag_model_recipe_and_data_set_keeps_its_name(current):
    lost = {kind: set(names) - set(current["names"].get(kind, ())) for kind, names in RELEASED["names"].items()}
    assert {kind: names for kind, names in lost.items() if names} == {}


@pytest.mark.parametrize("command", RELEASED_KEYS)
def test_every_released_json_key_is_still_printed(command, cli, tmp_path, monkeypatch):
    lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)
    outcome = cli(*command.split(), "--json")
    assert outcome.code == 0, outcome.err
    assert set(RELEASED_KEYS[command]) - printed_keys(command, outcome.out) == set()
