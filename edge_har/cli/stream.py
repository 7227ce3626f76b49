"""edge-har stream"""

import json
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from edge_har.cli.common import note, warn
from edge_har.cli.reading import Columns, Encoding, Rate, Units
from edge_har.cli.running import File, Model, Threads

if TYPE_CHECKING:
    from edge_har.runtime import Manifest, Prediction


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
        from edge_har.cli.stream_display import display
        from edge_har.recordings import ReadOptions
        from edge_har.runtime import Prediction, load_bundle
        from edge_har.runtime.live import open_source, stream

        bundle, shown = load_bundle(model), sys.stdout.isatty() and not as_json
        options = ReadOptions(columns=columns, units=units, rate_hz=rate, encoding=encoding)
        opened = open_source(
            source, bundle.manifest, options=options, baud=baud, speed=float(shown) if speed is None else speed
        )
        with closing(stream(opened, bundle, file=file, threads=threads, wait=wait, stopped=stopped)) as events:
            if shown:
                display(events, bundle.manifest)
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
