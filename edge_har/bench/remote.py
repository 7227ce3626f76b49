"""The far end of --ssh. It runs in the folder that was sent, and reports in marked lines of JSON."""

import json
from pathlib import Path

from edge_har import schema
from edge_har.bench.jobs import Settings, open_subject
from edge_har.bench.local import measure
from edge_har.errors import EdgeHarError
from edge_har.files import read_json

MARK = "edge-har: "
REQUEST = "request.json"


def main(folder: str) -> None:
    """Once the connection is gone, the next line of progress raises, which ends the workers."""
    try:
        request = read_json(Path(folder, REQUEST))
        subjects = [open_subject(Path(folder, entry["path"]), entry["name"]) for entry in request["subjects"]]
        settings = schema.parse(Settings, request["settings"], "settings")
        _send(result=measure(subjects, settings, lambda *step: _send(progress=step)).to_json())
    except EdgeHarError as error:
        _send(error=str(error))


def _send(**message: object) -> None:
    print(MARK + json.dumps(message), flush=True)
