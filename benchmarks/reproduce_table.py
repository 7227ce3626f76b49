"""The tables of docs/reproduction.md, edgenet.md and compression.md. Each row says what training it had."""

from statistics import fmean

from benchmarks.common import Figures, read_results
from benchmarks.tables import table

# Each paper's accuracy on its own data, under its own protocol.
ZHANG = {"feature-transformer": 93.97, "feature-transformer-unbalanced": 92.47, "lstm": 92.30, "rnn": 92.41}
ZHANG_FOREST = 90.83
KIM = {"conformer": (98.1, 99.3), "imu-transformer-256": (97.5, 98.9), "imu-cnn": (93.0, 96.0)}  # then with SMOTE
SUN = {
    "transformer-bilstm": 98.38,
    "transformer-bilstm-no-attention": 98.2,
    "transformer-bilstm-no-transformer": 98.0,
    "transformer-bilstm-only-bilstm": 97.9,
    "transformer-bilstm-no-bilstm": 97.5,
    "cnn-lstm": 97.32,
    "c4m4bl": 97.04,
    "imu-cnn": 95.27,
    "bilstm": None,
}
IFTODE = 99
HAPT = (
    *("edgenet", "edgenet-best", "tinierhar", "imu-transformer", "imu-cnn", "conformer"),
    *ZHANG,
    *("transformer-bilstm", "cnn-lstm", "c4m4bl", "bilstm"),
)
MODALITIES = {"e4": ("ppg", "acc", "eda", "temperature"), "wrist-ppg": ("ecg", "ppg", "acc", "gyro")}
JARAMILLO = ("seq2seq-attention", "tts-gan", "seq2seq-lstm", "conv2lstm", "synsiggan")
_ENDED = {"recipe": "fixed recipe", "validation": "levelled off", "cap": "time limit"}


def mean(run: Figures, *keys: str) -> float:
    """Of a figure over the seeds that have it."""
    values = [seed for seed in run["seeds"] if keys[0] in seed]
    for key in keys:
        values = [value[key] for value in values]
    return fmean(values)


def training(*runs: Figures) -> str:
    """Runs that differ only in their epochs and minutes are given as one range, and others in their order."""
    if len({(run["ended"], run.get("epoch_windows"), len(run["seeds"])) for run in runs}) > 1:
        return "; ".join(map(training, runs))
    first = runs[0]
    epochs = _range([run["epochs"] for run in runs], "d")
    drawn = f" × {first['epoch_windows']:,}" if first.get("epoch_windows") else " epochs"
    seeds = f"{len(first['seeds'])} seed{'s' * (len(first['seeds']) > 1)}"
    minutes = [mean(run, "cpu_minutes") for run in runs if "cpu_minutes" in run["seeds"][0]]
    cost = f", {_range(minutes, '.1f')} min" if minutes else ""
    return f"{_ENDED[first['ended']]}: {epochs}{drawn}{cost}, {seeds}"


def int8_change(run: Figures) -> list[float]:
    """The points that the TFLite and the ONNX file gain on their own float model."""
    seeds = [seed for seed in run["seeds"] if "int8" in seed]
    formats = ("tflite", "onnx") if seeds else ()
    return [fmean(seed["int8"][format]["accuracy"] - seed["accuracy"] for seed in seeds) for format in formats]


def hapt() -> str:
    runs, rows = read_results("reproduce")["runs"], []
    for model in HAPT:
        run = runs[f"hapt-{model}"]
        int8 = ", ".join(f"{change:+z.1f}" for change in int8_change(run))
        sizes = f"{run['parameters']:,}"
        rows.append([f"`{model}`", _paper(ZHANG.get(model)), *_scores(run), int8, sizes, training(run)])
    rows.append(["random forest", ZHANG_FOREST, *_scores(runs["hapt-forest"]), None, None, "defaults, no augmentation"])
    return table(("model", "paper", "accuracy", "macro-F1", "int8", "parameters", "training"), rows, text=(0, 6))


def uci_har() -> str:
    runs, rows = read_results("reproduce")["runs"], []
    for model, papers in KIM.items():
        own = [runs[f"uci-har-{model}{end}"] for end in ("-random", "-random-smote", "")]
        rows.append([f"`{model}`", "{}, {}".format(*papers), *map(_accuracy, own), training(*own)])
    header = "model", "paper, and with SMOTE", "random split (leaks)", "with SMOTE", "held-out subjects", "training"
    return table(header, rows, text=(0, 5))


def dsads() -> str:
    runs, rows = read_results("reproduce")["runs"], []
    for model, paper in SUN.items():
        own = [runs[f"dsads-{model}{end}"] for end in ("-random", "")]
        rows.append([f"`{model}`", paper, *map(_accuracy, own), _seed_range(own[1]), training(*own)])
    header = "model", "paper", "random split (leaks)", "held-out subjects", "its seeds", "training"
    return table(header, rows, text=(0, 5))


def multistream() -> str:
    runs, rows = read_results("reproduce")["runs"], []
    for data, streams in MODALITIES.items():
        ends = "-random", "-random-sinusoidal", "", *(f"-without-{stream}" for stream in streams)
        own = [runs[f"{data}-multistream-transformer{end}"] for end in ends]
        scores = [f"{_accuracy(run)} ({_seed_range(run)})" for run in own]
        ablated = "<br>".join(f"`{stream}`: {score}" for stream, score in zip(streams, scores[3:], strict=True))
        rows.append([f"`{data}`", IFTODE, *scores[:3], ablated, training(*own)])
    header = "data", "paper", "random split (leaks)", "with sinusoidal positions", "held-out subjects"
    return table((*header, "held out, without one modality", "training"), rows, text=(0, 5, 6))


def leaks() -> str:
    names = {
        "oversampled-before-the-split": "SMOTE before the random split (`imu-cnn`, UCI-HAR)",
        **{f"{data}-epoch-chosen-on-test": f"The epoch chosen on test windows (`{data}`)" for data in MODALITIES},
    }
    runs = {title: read_results("reproduce")["runs"][f"leak-{name}"] for name, title in names.items()}
    rows = [[title, f"{run['without']:.1f}", f"{run['with']:.1f}", run["epochs"]] for title, run in runs.items()]
    return table(("leak, one seed", "without it", "with it", "epochs"), rows)


def forecasters() -> str:
    runs, rows = read_results("forecast")["runs"], []
    for model in ("edge-forecaster", *JARAMILLO):
        new, same = (runs[f"motionsense-{split}-{model}"] for split in ("subject", "time"))
        before = f"{mean(new, 'before_activity_loss', 'accuracy'):.1f}"
        later = ", ".join([_signal(same)[0], *_activity(same)])
        rows.append([f"`{model}`", *_signal(new), *_activity(new), before, later, training(new, same)])
    for baseline, title in {"window_mean": "window's mean", "last_period": "last period"}.items():
        new, same = (runs[f"motionsense-{split}-edge-forecaster"] for split in ("subject", "time"))
        rows.append([title, *_signal(new, "baselines", baseline), *[None] * 3, _signal(same, "baselines", baseline)[0]])
    header = "model", "RMSE", "correlation", "activity", "on the true future", "before the activity loss"
    return table((*header, "same people: RMSE, activity, true future", "training"), rows, text=(0, 7))


def activity_changes() -> str:
    run, rows = read_results("forecast")["runs"]["hapt-edge-forecaster"], []
    for part, at in {"all": (), **{part: ("per_change", part) for part in run["seeds"][0]["per_change"]}}.items():
        errors = (_signal(run, *at, *of)[0] for of in ((), ("baselines", "window_mean"), ("baselines", "last_period")))
        same = (mean(run, *at, "baselines", "activity_goes_on", key) for key in ("recognised_accuracy", "accuracy"))
        count = f"{mean(run, *at, 'windows'):,.0f}"
        rows.append([part, count, *errors, *_activity(run, *at), *(f"{value:.1f}" for value in same)])
    header = "windows", "count", "RMSE", "of the mean", "of the last period", "activity", "on the true future"
    return f"{table((*header, 'no change, recognised', 'no change, known'), rows)}\n\nTraining: {training(run)}."


def edgenet() -> str:
    runs, rows = read_results("reproduce")["runs"], []
    for name in ("edgenet", "edgenet-best"):
        run = runs[f"hapt-{name}"]
        for format, title in {"tflite": "TFLite", "onnx": "ONNX"}.items():
            size = f"{mean(run, 'int8', format, 'bytes') / 1000:.1f}"
            rows.append([f"`{name}`, int8 {title}", *_scores(run, "int8", format), size, training(run)])
    rows.append(["TinierHAR, float", *_scores(runs["hapt-tinierhar"]), None, training(runs["hapt-tinierhar"])])
    return table(("model", "accuracy %", "macro-F1", "KB", "training"), rows, text=(0, 4))


def pruned() -> str:
    rows, notes = [], []
    for name, run in read_results("prune")["runs"].items():
        model, original = name.removeprefix("hapt-").removesuffix("-pruned"), run["original"]
        before = [f"{original[key]:.1f}" for key in ("accuracy", "macro_f1")]
        int8 = ", ".join(f"{mean(run, 'int8', f, 'accuracy'):.1f}" for f in ("tflite", "onnx") if int8_change(run))
        rows.append([f"`{model}`", *_sizes(original), *before, None, f"{original['epochs']} epochs"])
        rows.append([f"`{_flags(run)}`", *_sizes(run), *_scores(run), int8, training(run)])
        scores = "; ".join(f"{candidate}, {value:.1f}" for candidate, value in run["cross_validation"].items())
        notes.append(f"- `{model}` in cross-validation: {scores}.")
    header = "run", "multiply-adds", "parameters", "test %", "macro-F1", "int8 TFLite, ONNX", "training"
    return "\n".join([table(header, rows, text=(0, 6)), "", *notes])


def pruning_commands() -> str:
    flags = _flags(read_results("prune")["runs"]["hapt-imu-transformer-pruned"])
    return (
        "```sh\nedge-har train --recipe original.toml --data hapt --out runs/original\n"
        f"edge-har compress runs/original {flags} --recipe recipe.toml --out runs/pruned\n"
        "edge-har export runs/pruned --int8 --out bundle\n```"
    )


def _range(values: list[float], form: str) -> str:
    return "–".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _seed_range(run: Figures) -> str:
    return _range([seed["accuracy"] for seed in run["seeds"]], ".0f")


def _accuracy(run: Figures) -> str:
    return f"{mean(run, 'accuracy'):.1f}"


def _paper(figure: float | None) -> str | None:
    return figure and f"{figure:.2f}"


def _scores(run: Figures, *at: str) -> list[str]:
    return [f"{mean(run, *at, key):.1f}" for key in ("accuracy", "macro_f1")]


def _signal(run: Figures, *at: str) -> list[str]:
    return [f"{mean(run, *at, key):.2f}" for key in ("rmse", "correlation")]


def _activity(run: Figures, *at: str) -> list[str]:
    return [f"{mean(run, *at, key):.1f}" for key in ("accuracy", "true_future_accuracy")]


def _sizes(run: Figures) -> list[str]:
    return [f"{run['multiply_adds'] / 1e6:.1f} M", f"{run['parameters']:,}"]


def _flags(run: Figures) -> str:
    return "--prune {prune:g} --teacher-share {teacher_share:g}".format(**run["plan"])
