"""The rows of the reproduction. `protocol.py` says how each is trained."""

from dataclasses import asdict, replace
from typing import Any

from benchmarks import edgenet, forecast, peers, prune, reproduce_extra
from benchmarks.protocol import Row, classify
from benchmarks.reproduce_table import MODALITIES
from edge_har.training import Recipe, load_recipe
from edge_har.training.studies import without

EDGENET = load_recipe("edgenet")
CAP_MIN, UCI_CAP_MIN, FORECAST_CAP_MIN = 60, 30, 20
_AS_EDGENET = {"augment": asdict(EDGENET.augment), "balance": asdict(EDGENET.balance)}
_GAIT = "motionsense-subset"
_NO_DROPOUT = {"dropout": 0.0}
_TOKENS = {"dropout": 0.0, "attention_dropout": 0.0, "token_dropout": 0.75}
_CROPS = {"dropout": 0.0, "crop_dropout": 0.8}


def cosine(name: str, *, batch: int, rate: float, draw: int = 0, **changes: Any) -> Recipe:
    """A named recipe with edgenet's kind of schedule, at a rate that suits it. `draw` is the windows in one epoch."""
    own = {"batch": batch, "learning_rate": rate, "epoch_windows": draw, "beta2": 0.98, "clip_norm": 1.0}
    own["validation_windows"] = 512
    return load_recipe(name).changed(training=asdict(EDGENET.training) | own, **changes)


def hapt() -> list[Row]:
    """Every single-rate classifier on the official split, with edgenet's augmentation, balancing and front end."""
    on_samples = {  # batch, learning rate, options, CPU seconds an epoch
        "imu-transformer": (32, 1.5e-3, _TOKENS, 13.5),
        "conformer": (16, 7e-4, _CROPS, 66),
        "imu-cnn": (32, 2e-3, _NO_DROPOUT, 2),
        "cnn-lstm": (32, 4e-3, {}, 4.8),
        "c4m4bl": (32, 4e-3, {}, 6.1),
        "bilstm": (32, 6e-3, {}, 10),
        "transformer-bilstm": (16, 2e-3, _NO_DROPOUT, 27),
    }
    recipes = {
        model: (replace(cosine(model, batch=batch, rate=rate, options=options), front=EDGENET.front), epoch_s)
        for model, (batch, rate, options, epoch_s) in on_samples.items()
    }
    on_features = {"feature-transformer": 3.4, "lstm": 2.8, "rnn": 2.6}  # the features are their front end
    for model, epoch_s in on_features.items():
        recipes[model] = cosine(model, batch=64, rate=2e-3), epoch_s
    rows = {
        model: Row(
            f"hapt-{model}", "hapt", recipe.changed(**_AS_EDGENET), classify, epoch_s, CAP_MIN, bundle=f"files/{model}"
        )
        for model, (recipe, epoch_s) in recipes.items()
    }
    features = rows["feature-transformer"]
    unbalanced = features.recipe.changed(balance={"method": "none"})
    return [
        *rows.values(),
        replace(features, name=f"{features.name}-unbalanced", recipe=unbalanced, bundle=""),
        Row("hapt-edgenet", "hapt", EDGENET, edgenet.classify_and_publish, 1.15, bundle="files/edgenet"),
        Row("hapt-edgenet-best", "hapt", load_recipe("edgenet-best"), classify, 1.15, bundle="files/edgenet-best"),
        Row("hapt-tinierhar", "hapt", EDGENET.changed(model=peers.PEER), classify, 5.8),
        prune.row_for(rows["imu-transformer"], share=0.87, epoch_s=4.5, briefer=4),
        prune.row_for(rows["conformer"], share=0.95, epoch_s=9, briefer=8),
    ]


def uci_har() -> list[Row]:
    """Kim et al.'s three models under both protocols, and their SMOTE. An epoch is as many steps in each."""
    models = {
        "conformer": (cosine("conformer", draw=6400, batch=16, rate=7e-4, options=_CROPS), 62),
        "imu-transformer-256": (
            cosine("imu-transformer-256-uci-har", draw=6400, batch=32, rate=4e-4, options=_TOKENS),
            38,
        ),
        "imu-cnn": (cosine("imu-cnn", draw=6400, batch=32, rate=2e-3, options=_NO_DROPOUT), 1.5),
    }
    paper = load_recipe("conformer-uci-har")
    plain = replace(paper.balance, method="none")
    variants = {
        "": (replace(paper.data, split="official", validation_share=0.15), plain),
        "-random": (paper.data, plain),
        "-random-smote": (paper.data, paper.balance),
    }
    rows = [
        Row(
            f"uci-har-{model}{variant}",
            "uci-har",
            replace(recipe, data=data, balance=balance, front=EDGENET.front),
            classify,
            s,
            UCI_CAP_MIN,
        )
        for model, (recipe, s) in models.items()
        for variant, (data, balance) in variants.items()
    ]
    leaky = rows[-1].recipe.changed(training={"epochs": 10})
    return [*rows, Row("leak-oversampled-before-the-split", "uci-har", leaky, reproduce_extra.oversampled, 1.5)]


def dsads() -> list[Row]:
    """Sun et al.'s model, ablations and baselines, with their windows, optimiser and early stopping."""
    ablations = {  # options, CPU seconds an epoch
        "": ({}, 3.3),
        "-only-bilstm": ({"transformer": False, "attention": False}, 2.2),
        "-no-transformer": ({"transformer": False}, 2.3),
        "-no-bilstm": ({"bilstm": False}, 1.4),
        "-no-attention": ({"attention": False}, 3.3),
    }
    baselines = {"cnn-lstm": 0.9, "c4m4bl": 1.2, "imu-cnn": 0.5, "bilstm": 1.4}
    models = {f"transformer-bilstm{name}": ("transformer-bilstm", *rest) for name, rest in ablations.items()}
    models |= {name: (name, {}, s) for name, s in baselines.items()}
    splits = {
        "": {"split": "kfold", "folds": 4},
        "-random": {"split": "random", "test_share": 0.1, "validation_share": 0.1111},
    }
    base = load_recipe("transformer-bilstm").changed(
        data={"window_s": 1.0, "hop_s": 0.32}, training={"epoch_windows": 4096, "validation_windows": 1024}
    )
    return [
        Row(
            f"dsads-{name}{variant}",
            "dsads-subset",
            base.changed(model=model).changed(options=options, data=split),
            classify,
            s,
        )
        for name, (model, options, s) in models.items()
        for variant, split in splits.items()
    ]


def multistream() -> list[Row]:
    """Iftode and Foșalău's recipe under their random split, and leaving out each subject and modality in turn."""
    rows = []
    for data, subjects in {"e4": 6, "wrist-ppg": 7}.items():
        random = load_recipe(f"multistream-transformer-{data}")
        in_turn = random.changed(data={"split": "kfold", "folds": subjects})
        recipes = {
            "": in_turn,
            **{f"-without-{stream}": without(in_turn, stream) for stream in MODALITIES[data]},
            "-random": random,
            "-random-sinusoidal": random.changed(options={"positions": "sinusoidal"}),
        }
        rows += [
            Row(f"{data}-multistream-transformer{name}", f"{data}-subset", recipe, classify, 1.5)
            for name, recipe in recipes.items()
        ]
        rows.append(
            Row(f"leak-{data}-epoch-chosen-on-test", f"{data}-subset", random, reproduce_extra.peeking, 1.5, seeds=1)
        )
    return rows


def forecasters() -> list[Row]:
    """Jaramillo et al.'s classifier and then their forecasters, on new people and on later recordings of the same."""
    costs = {"seq2seq-attention": 9.5, "tts-gan": 18.5, "seq2seq-lstm": 5.3, "conv2lstm": 10.3, "synsiggan": 8.3}
    gait = {"labels": ["walking", "jogging", "stairs_up", "stairs_down"], "window_s": 2.56}
    paper = load_recipe("jaramillo-short").changed(training={"epochs": 100})
    edge = load_recipe("edge-forecaster").changed(forecast={"classifier_epochs": EDGENET.training.epochs})
    classifier = load_recipe(paper.forecast.classifier).changed(training={"epochs": 40}, **_AS_EDGENET)

    def row(name: str, data: str, recipe: Recipe, epoch_s: float, **more: Any) -> Row:
        measure = classify if recipe.model == "bilstm" else forecast.measure
        return Row(name, data, recipe, measure, epoch_s, FORECAST_CAP_MIN, results="forecast", **more)

    changes = edge.changed(data={"mixed": "majority", "hop_s": 0.64}, training={"epoch_windows": 6000})
    rows = [row("hapt-edge-forecaster", "hapt", changes, 1.3, other_min=15)]
    for split in ("subject", "time"):
        data = gait | {"split": split}
        bilstm = row(f"motionsense-{split}-bilstm", _GAIT, classifier.changed(data=data), 8)
        rows.append(bilstm)
        for model, epoch_s in {"edge-forecaster": 1.1, **costs}.items():
            if model in costs:
                recipe = paper.changed(model=model).changed(options={"stride": paper.options["stride"]})
                more: dict[str, Any] = {"needs": bilstm}
            else:
                recipe, more = edge, {"other_min": 6}
            more["bundle"] = f"forecast/bundles/{model}" if split == "subject" else ""
            rows.append(row(f"motionsense-{split}-{model}", _GAIT, recipe.changed(data=data), epoch_s, **more))
    return rows


def plan() -> list[Row]:
    forest = Row("hapt-forest", "hapt", load_recipe("lstm"), reproduce_extra.forest, 0.7)
    return [*hapt(), forest, *uci_har(), *dsads(), *multistream(), *forecasters()]


def find_row(name: str) -> Row:
    return next(row for row in plan() if row.name == name)
