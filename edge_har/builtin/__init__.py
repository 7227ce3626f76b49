"""Where the built-in model lives."""

from pathlib import Path

BUILTIN_RUN = Path(__file__).parent / "run"
BUILTIN_BUNDLE = Path(__file__).parent / "bundle"
