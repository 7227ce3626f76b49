"""The tables of docs/reproduction.md, from results/reproduce.json."""

from collections.abc import Iterable, Sequence
from statistics import mean
from typing import Any

Results = dict[str, Any]

# Each paper's accuracy on its own data, under its own protocol.
ZHANG = {"feature-transformer": 93.97, "feature-transformer-unbalanced": 92.47, "lstm": 92.30, "rnn": 92.41}
ZHANG_FOREST = 90.83
KIM = {"conformer": (98.1, 99.3), "imu-cnn": (93.0, 96.0)}  # without and with SMOTE
SUN = {
    "transformer-bilstm": 98.38,
    "transformer-bilstm-no-attention": 98.2,
    "transformer-bilstm-no-transformer": 98.0,
    "transformer-bilstm-only-bilstm": 97.9,
    "transformer-bilstm-no-bilstm": 97.5,
    "cnn-lstm": 97.32,
    "c4m4bl": 97.04,
    "imu-cnn": 95.27,
    "bilstm": 98.29,  # Jaramillo et al.
}
IFTODE = 99.0
SEEDS = {"edgenet": ("-0", "-1", "-2"), "feature-transformer": ("", "-1", "-2")}
HAPT = (
    *("edgenet", "imu-transformer", "imu-cnn", "conformer"),
    *ZHANG,
    *("transformer-bilstm", "cnn-lstm", "c4m4bl", "bilstm"),
)


def tables(results: Results) -> str:
    return "\n\n".join(table(results) for table in (hapt, files, uci_har, dsads, multistream, leaks))


def hapt(results: Results) -> str:
    rows = []
    for model in HAPT:
        runs = [results["runs"][f"hapt-{model}{seed}"] for seed in SEEDS.get(model, ("",))]
        accuracy, macro_f1, minutes = (
            mean(run[key] for run in runs) for key in ("accuracy", "macro_f1", "cpu_minutes")
        )
        rows.append(
            (f"`{model}`", ZHANG.get(model), accuracy, macro_f1, len(runs), runs[0]["epochs"], f"{minutes:.2f}")
        )
    forest = results["forest"]
    rows.append(
        ("random forest", ZHANG_FOREST, forest["accuracy"], forest["macro_f1"], 1, None, str(forest["cpu_minutes"]))
    )
    return _table(("model", "paper", "accuracy", "macro-F1", "seeds", "epochs", "CPU min"), rows)


def files(results: Results) -> str:
    rows = []
    for run in sorted((run for run in results["runs"].values() if "int8" in run), key=lambda run: run["multiply_adds"]):
        name = f"`{run['model']}`" + ("" if run["data"] == "hapt" else f" on `{run['data']}`")
        cells = [name, f"{run['parameters']:,}", f"{run['multiply_adds'] / 1e6:.2f}", run["accuracy"]]
        for file in (run["int8"][kind] for kind in ("tflite", "onnx")):
            cells += [f"{file['bytes'] / 1000:,.0f}", file["accuracy"], f"{file['p50_us']:,.0f}"]
        rows.append(cells)
    header = ("model", "parameters", "M multiply-adds", "float accuracy")
    return _table((*header, "TFLite KB", "accuracy", "µs", "ONNX KB", "accuracy", "µs"), rows)


def uci_har(results: Results) -> str:
    rows = []
    for model, (plain, with_smote) in KIM.items():
        held_out, random = (results["runs"][f"uci-har-{model}{end}"] for end in ("", "-random"))
        smote = results["runs"].get(f"uci-har-{model}-random-smote")
        rows.append((f"`{model}`", plain, *_both(random, held_out)))
        ours = (smote["accuracy"], None, None, *_cost(smote)) if smote else ("not measured", *[None] * 4)
        rows.append((f"`{model}` with SMOTE", with_smote, *ours))
    return _table(_BOTH, rows)


def dsads(results: Results) -> str:
    runs = results["runs"]
    rows = [
        (f"`{name}`", paper, *_both(runs[f"dsads-{name}-random"], runs[f"dsads-{name}"])) for name, paper in SUN.items()
    ]
    return _table(_BOTH, rows)


def multistream(results: Results) -> str:
    rows = []
    for data in ("e4", "wrist-ppg"):
        name = f"{data}-multistream-transformer"
        held_out, random, fixed = (results["runs"][name + end] for end in ("", "-random", "-random-sinusoidal"))
        rows.append((f"`{data}`", IFTODE, *_both(random, held_out)))
        rows.append((f"`{data}`, sinusoidal positions", None, fixed["accuracy"], None, None, *_cost(fixed)))
    return _table(("data", *_BOTH[1:]), rows)


def leaks(results: Results) -> str:
    before = results["leaks"]["oversampled-before-the-split"]["accuracy"]
    after = results["runs"]["uci-har-imu-cnn-random-smote"]["accuracy"]
    pairs = {"SMOTE before the random split (`imu-cnn`, UCI-HAR)": (after, before)}
    for data in ("e4", "wrist-ppg"):
        chosen = results["leaks"][f"{data}-epoch-chosen-on-test"]
        name = f"The epoch chosen on test windows (`multistream-transformer`, `{data}`, random split)"
        pairs[name] = chosen["chosen_on_validation"], chosen["chosen_on_test"]
    rows = [(name, clean, leaky, f"{leaky - clean:+.1f}") for name, (clean, leaky) in pairs.items()]
    return _table(("leak", "without it", "with it", "it adds"), rows)


_BOTH = ("model", "paper", "random split (leaks)", "held-out subjects", "the leak adds", "epochs", "CPU min")


def _both(random: Results, held_out: Results) -> tuple[object, ...]:
    return random["accuracy"], held_out["accuracy"], f"{random['accuracy'] - held_out['accuracy']:+.1f}", *_cost(random)


def _cost(run: Results) -> tuple[str, str]:
    drawn = f" × {run['epoch_windows']:,}" if run["epoch_windows"] else ""
    return f"{run['epochs']}{drawn}", f"{run['cpu_minutes']:.2f}"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
