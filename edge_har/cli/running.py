"""Options and formats shared by the commands that run a bundle."""

from pathlib import Path
from typing import Annotated

import typer

from edge_har.cli.common import plain

Model = Annotated[Path | None, typer.Option("--model", metavar="BUNDLE", help="A bundle; by default the built-in one.")]
File = Annotated[
    str | None,
    typer.Option("--file", metavar="NAME", help="Which of its files to run; by default int8 TFLite, if it can run."),
]
Threads = Annotated[int, typer.Option("--threads", min=1, help="Threads for the runtime.")]


def clock(seconds: float) -> str:
    """Such as 1:02:03.4."""
    minutes, tenths = divmod(round(abs(seconds) * 10), 600)
    return f"{'-' * (seconds < 0)}{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def one_line(text: str) -> str:
    return plain(text).replace("\n", " ")
