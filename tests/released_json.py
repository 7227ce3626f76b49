"""Lists the keys that each command of whichever edge_har is imported prints. To record a release, in its checkout:

python tests/released_json.py > tests/fixtures/json-VERSION.json
"""

import contextlib
import io
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

FIXTURES = Path(__file__).parent / "fixtures"
COMMANDS = (
    "models",
    "models edgenet",
    "recipe edgenet",
    "doctor",
    "data list",
    "data inspect simulated",
    "data inspect walk.csv",
    "data convert walk.csv --out clean.csv",
    "train --recipe run/recipe.toml --data simulated --epochs 1 --out trained",
    "ablate --recipe run/recipe.toml --data simulated --epochs 1 --out ablated",
    "compress run --prune 0.3 --epochs 1 --out pruned",
    "evaluate run",
    "evaluate bundle --data simulated",
    "export run --int8 --format onnx --calibration-windows 32 --out exported",
    "benchmark bundle --calls 20",
    "predict walk.csv --model bundle",
    "stream --source replay:walk.csv --model bundle --speed 0",
    "android bundle --out app",
    "report run --out report.html",
)


def lay_out(folder):
    """The files that the commands read."""
    shutil.copytree(FIXTURES / "run-v1", folder / "run")
    shutil.copytree(FIXTURES / "bundle-v1", folder / "bundle")
    time = np.arange(400) / 50
    motion = np.sin(12 * time[:, None] + np.arange(6)) + np.array([0, 0, 9.8, 0, 0, 0])
    header = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
    np.savetxt(folder / "walk.csv", np.column_stack([time, motion]), "%.4f", ",", header=header, comments="")


def key_paths(value, above=""):
    """Such as `.files[].score.accuracy`."""
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in (f"{above}.{key}", *key_paths(item, f"{above}.{key}"))}
    return {path for item in value for path in key_paths(item, f"{above}[]")} if isinstance(value, list) else set()


def printed_keys(command, output):
    documents = output.splitlines() if command.startswith("stream") else [output]
    return {path for document in documents for path in key_paths(json.loads(document))}


if __name__ == "__main__":
    from edge_har.cli import main

    lines = []
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lay_out(Path(scratch))
        for command in COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
                main([*command.split(), "--json"])
            lines.append(f" {json.dumps(command)}: {json.dumps(sorted(printed_keys(command, output.getvalue())))}")
    print("{\n" + ",\n".join(lines) + "\n}")
