"""`edge-har data inspect`: what a recording or a data set holds, and what is wrong with it."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_har.cli.common import Json, plain, print_json, print_table, progress_bar
from edge_har.cli.reading import Channels, Columns, Encoding, Rate, Units, channel_names

if TYPE_CHECKING:
    from edge_har.datasets import Dataset
    from edge_har.recordings import Report


def command(
    path: Annotated[str, typer.Argument(help="A recording, a folder of labelled recordings, or a data set's name.")],
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    channels: Channels = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Show streams, real rate, jitter, gaps, clipping, units and repairs; for a data set, minutes by subject and label.

    Example: edge-har data inspect export.zip
    """
    from edge_har.datasets.inspection import inspect_path, minutes_by_subject
    from edge_har.recordings import ReadOptions

    options = ReadOptions(
        columns=columns, units=units, rate_hz=rate, encoding=encoding, channels=channel_names(channels)
    )
    if as_json:
        found = inspect_path(Path(path) if Path(path).exists() else path, options)
    else:
        with progress_bar() as progress:
            found = inspect_path(Path(path) if Path(path).exists() else path, options, progress=progress)
    dataset, reports = found.dataset, found.reports
    if as_json and dataset is None:
        print_json({"kind": "recording", **asdict(reports[0]), "warnings": [*reports[0].warnings, *found.notes]})
    elif as_json and dataset:
        fields = ("name", "labels", "subjects", "grouped_by", "repairs", "warnings", "terms")
        print_json(
            {"kind": "dataset", "streams": [asdict(spec) for spec in dataset.streams]}
            | {field: getattr(dataset, field) for field in fields}
            | {"minutes": minutes_by_subject(dataset), "recordings": [asdict(report) for report in reports]}
        )
    elif dataset is None:
        print(plain(f"{reports[0].path}: {reports[0].format}\n"))
        _print_streams(reports)
        _print_findings(reports[0], found.notes)
    else:
        _print_dataset(dataset, minutes_by_subject(dataset), reports)


def _print_streams(reports: "tuple[Report, ...]") -> None:
    print_table(
        ("stream", "file", "units", "samples", "seconds", "rate Hz", "jitter ms", "gaps", "missing", "clipped"),
        (
            (
                s.channels[0].removesuffix("_x") if len(s.channels) == 3 else s.channels[0],
                s.file if len(reports) == 1 else report.path,
                f"{s.units} ({'inferred' if s.units_from == 'signal' else s.units_from})" if s.units_from else s.units,
                s.samples,
                f"{s.duration_s:.2f}",
                f"{s.rate_hz:.1f}",
                f"{s.jitter_ms:.2f}",
                f"{s.gaps} ({s.gap_s:.1f} s)" if s.gaps else 0,
                s.missing,
                s.clipped,
            )
            for report in reports
            for s in report.streams
        ),
        left=3,
    )


def _print_findings(report: "Report", notes: tuple[str, ...]) -> None:
    lines = [f"{'problem' if problem.blocking else 'warning'}: {problem.message}" for problem in report.problems]
    lines += [f"warning: {note}" for note in notes]
    lines += [f"assumed: {assumption}" for assumption in report.assumptions]
    lines += [f"repaired: {repair}: {count}" for repair, count in report.repairs.items()] or ["repaired: nothing"]
    if report.ignored:
        more = f" and {len(report.ignored) - 8} more" if len(report.ignored) > 8 else ""
        lines.append(f"not read: {', '.join(report.ignored[:8])}{more}")
    print(plain("\n" + "\n".join(lines)))


def _print_dataset(dataset: "Dataset", minutes: dict[str, dict[str, float]], reports: "tuple[Report, ...]") -> None:
    print(plain(f"{dataset.name}: {len(dataset.subjects)} {dataset.grouped_by}s, {len(dataset.labels)} labels"))
    for spec in dataset.streams:
        print(plain(f"{spec.name}: {', '.join(spec.channels)} at {spec.rate_hz:g} Hz"))
    if reports:
        print()
        _print_streams(reports)
    print("\nMinutes")
    rows = {subject: [row.get(label, 0.0) for label in dataset.labels] for subject, row in minutes.items()}
    totals = [sum(column) for column in zip(*rows.values(), strict=True)]
    print_table(
        (dataset.grouped_by, *dataset.labels, "all"),
        (
            (name, *(f"{value:.1f}" if value else "-" for value in (*row, sum(row))))
            for name, row in (*rows.items(), ("all", totals))
        ),
    )
    lines = [f"warning: {warning}" for warning in dataset.warnings]
    lines += [f"repaired: {repair}: {count}" for repair, count in dataset.repairs.items()]
    if lines:
        print(plain("\n" + "\n".join(lines)))
