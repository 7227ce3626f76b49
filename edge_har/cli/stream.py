"""edge-har stream"""

import json
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from edge_har.cli.common import note, plain, warn
from edge_har.cli.reading import Columns, Encoding, Rate, Units
from edge_har.cli.running import File, Model, Threads, clock, one_line

if TYPE_CHECKING:
    from rich.table import Table

    from edge_har.runtime import Manifest, Prediction
    from edge_har.runtime.sources.base import Notice

_BAR_WIDTH = 24
_BARS = 12


def command(
    source: Annotated[
        str, typer.Option("--source", metavar="SOURCE", help="iio, iio:NAME, serial:PORT, stdin or replay:FILE.")
    ],
    model: Model = None,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    encoding: Encoding = None,
    baud: Annotated[int, typer.Option(help="The speed of a serial port.")] = 115_200,
    speed: Annotated[
        float | None,
        typer.Option(help="Of a replay: 1 is real time, the default in a terminal; 0 is as fast as possible."),
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for a sensor that is absent at the start.")] = False,
    file: File = None,
    threads: Threads = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON lines in a terminal too.")] = False,
) -> None:
    """Recognise activities live: a display in a terminal, otherwise one JSON line for each window.

    Example: edge-har stream --source serial:/dev/ttyACM0 --units g,deg/s
    """
    with _stop_signals() as stopped:
        from edge_har.recordings import ReadOptions
        from edge_har.runtime import Prediction, load_bundle
        from edge_har.runtime.live import open_source, stream

        bundle, display = load_bundle(model), sys.stdout.isatty() and not as_json
        options = ReadOptions(columns=columns, units=units, rate_hz=rate, encoding=encoding)
        opened = open_source(
            source, bundle.manifest, options=options, baud=baud, speed=float(display) if speed is None else speed
        )
        with closing(stream(opened, bundle, file=file, threads=threads, wait=wait, stopped=stopped)) as events:
            if display:
                _display(events, bundle.manifest)
                return
            for event in events:
                if isinstance(event, Prediction):
                    print(json.dumps(_record(event, bundle.manifest, opened.live)), flush=True)
                else:
                    (note if event.kind == "connected" else warn)(event.message)


@contextmanager
def _stop_signals() -> Iterator[Callable[[], bool]]:
    """The first SIGTERM or Ctrl-C asks for a clean stop, and the second forces one."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _record(prediction: "Prediction", manifest: "Manifest", live: bool) -> dict[str, object]:
    record: dict[str, object] = {
        "start_s": round(prediction.start_s, 4),
        "end_s": round(prediction.end_s, 4),
        "label": prediction.label,
        "confidence": round(prediction.confidence, 6),
        "probabilities": dict(zip(manifest.labels, prediction.probabilities.round(4).tolist(), strict=True)),
    }
    if prediction.until_s is not None:
        record["until_s"] = round(prediction.until_s, 4)
    if prediction.doubt:
        record["doubt"] = prediction.doubt.kind
    if live:
        record["time"] = datetime.now().astimezone().isoformat(timespec="milliseconds")
    return record


def _display(events: Iterator["Prediction | Notice"], manifest: "Manifest") -> None:
    """The present activity below, and a line for each change above it."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from edge_har.runtime import Prediction

    console, waiting = Console(highlight=False), Text("Waiting for a window of samples…", "dim")
    label, zero_s = None, None
    with Live(waiting, console=console, auto_refresh=False, transient=True) as live:
        live.refresh()
        for event in events:
            if isinstance(event, Prediction):
                zero_s = event.start_s if zero_s is None else zero_s
                if event.label != label or event.after_gap:
                    label, when_s = event.label, event.end_s if manifest.horizon_s else event.start_s
                    console.print(
                        Text(f"{clock(when_s - zero_s)}  {'coming: ' * bool(manifest.horizon_s)}{one_line(label)}")
                    )
                live.update(_panel(event, manifest), refresh=True)
            else:
                console.print(Text(plain(event.message), "dim" if event.kind == "connected" else "yellow"))
                if event.kind == "lost":
                    live.update(waiting, refresh=True)


def _panel(prediction: "Prediction", manifest: "Manifest") -> "Table":
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    when = f"In the next {manifest.horizon_s:g} s" if manifest.horizon_s else "Now"
    doubt = f" ({prediction.doubt.kind.replace('_', ' ')})" if prediction.doubt else ""
    table = Table.grid(padding=(0, 2))
    table.add_row()
    table.add_row(when, Text(one_line(prediction.label) + doubt, "bold"), f"{prediction.confidence:4.0%}")
    for index in sorted((-prediction.probabilities).argsort()[:_BARS]):
        share = float(prediction.probabilities[index])
        bar = ProgressBar(total=1, completed=share, width=_BAR_WIDTH, finished_style="bar.complete")
        table.add_row(Text(one_line(manifest.labels[index]), "dim"), bar, Text(f"{share:4.0%}", "dim"))
    return table
