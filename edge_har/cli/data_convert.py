"""`edge-har data convert`: any recording as one plain table."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edge_har.cli.common import Force, Json, plain, print_json, warn
from edge_har.cli.reading import Channels, Columns, Encoding, Units, channel_names


def command(
    path: Annotated[Path, typer.Argument(help="A recording: a file, or a folder or zip with a file for each sensor.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="Where to write the table.")],
    rate: Annotated[
        float | None,
        typer.Option(
            "--rate", metavar="HZ", help="Resample to this rate. Rows without usable timestamps are taken to have it."
        ),
    ] = None,
    columns: Columns = None,
    units: Units = None,
    channels: Channels = None,
    encoding: Encoding = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a recording as time,acc_x,acc_y,acc_z,… in seconds, m/s² with gravity, and rad/s.

    Example: edge-har data convert export.zip --out walk.csv
    """
    from edge_har.recordings import ReadOptions, convert_recording

    options = ReadOptions(
        columns=columns, units=units, rate_hz=rate, encoding=encoding, channels=channel_names(channels)
    )
    result = convert_recording(path, out, options, force=force)
    for warning in result.report.warnings:
        warn(warning)
    if as_json:
        print_json({"out": out, **asdict(result), "warnings": result.report.warnings})
    else:
        print(plain(f"Wrote {result.rows} rows of {', '.join(result.columns)} to {out}"))
