"""The errors that edge-har raises on purpose. Each message gives the cause, the value and the fix."""

import difflib
from collections.abc import Iterable


class EdgeHarError(Exception):
    """A mistake in what the user asked for or supplied. The command line exits with 2."""

    exit_code = 2


class CheckFailed(EdgeHarError):
    """The request was valid, but its result failed a gate or a budget. The command line exits with 1."""

    exit_code = 1


def unknown(kind: str, value: object, choices: Iterable[str]) -> EdgeHarError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return EdgeHarError(f"Unknown {kind} {value!r}.{hint} Choose from: {', '.join(names) or 'none'}.")
