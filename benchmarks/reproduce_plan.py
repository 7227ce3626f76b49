"""The runs of the reproduction table: each paper's recipe, with a schedule that one CPU core can finish."""

from dataclasses import dataclass
from typing import Any

from edge_har.training import Recipe, load_recipe

_NO_DROPOUT = {"dropout": 0.0}


@dataclass(frozen=True)
class Row:
    name: str  # DATA-MODEL[-variant], the run's folder
    data: str
    recipe: Recipe
    bundle: str = ""  # the folder that its exported files go to, if it is exported


def short(recipe: str, *, epochs: int, batch: int, rate: float, draw: int = 0, **changes: Any) -> Recipe:
    """A named recipe with warm-up, a cosine and the last epoch kept. `draw` is the windows in one epoch."""
    training = {
        "epochs": epochs,
        "epoch_windows": draw,
        "batch": batch,
        "optimizer": "adamw",
        "learning_rate": rate,
        "weight_decay": 0.05,
        "eps": 1e-8,
        "beta2": 0.98,
        "schedule": "cosine",
        "warmup": 0.1,
        "clip_norm": 1.0,
        "label_smoothing": 0.05,
        "keep": "last",
        "patience": 0,
        "validation_windows": 256,
    }
    return load_recipe(recipe).changed(training=training, **changes)


def hapt() -> list[Row]:
    """Every single-rate classifier on the official split, with the same augmentation and balancing."""
    moved = {"augment": {"rotation_deg": 15, "shift": 0.25}, "balance": {"method": "sampler", "power": 0.3}}
    tokens = {"dropout": 0.0, "attention_dropout": 0.0, "token_dropout": 0.75}
    crops = {"dropout": 0.0, "crop_dropout": 0.8}

    def on_features(model: str) -> Recipe:
        recipe = load_recipe(model).changed(**moved)
        return recipe.changed(training={"epochs": 15, "cache_front": False, "validation_windows": 256})

    recipes = {
        "imu-transformer": short("imu-transformer", epochs=32, batch=32, rate=1.5e-3, options=tokens, **moved),
        "conformer": short("conformer", epochs=9, batch=16, rate=7e-4, options=crops, **moved),
        "feature-transformer": on_features("feature-transformer").changed(balance={"power": 0.5}),
        "lstm": on_features("lstm"),
        "rnn": on_features("rnn"),
        "imu-cnn": short("imu-cnn", epochs=12, batch=32, rate=2e-3, options={"dropout": 0.0}, **moved),
        "cnn-lstm": short("cnn-lstm", epochs=8, batch=32, rate=4e-3, **moved),
        "c4m4bl": short("c4m4bl", epochs=8, batch=32, rate=4e-3, **moved),
        "bilstm": short("bilstm", epochs=6, batch=32, rate=6e-3, front={"scaling": "standard"}, **moved),
        "transformer-bilstm": short("transformer-bilstm", epochs=4, batch=16, rate=2e-3, options=_NO_DROPOUT, **moved),
    }
    features, edgenet = recipes["feature-transformer"], load_recipe("edgenet")
    return [
        *(Row(f"hapt-{model}", "hapt", recipe, bundle=model) for model, recipe in recipes.items()),
        *(Row(f"hapt-feature-transformer-{seed}", "hapt", features.changed(seed=seed)) for seed in (1, 2)),
        Row("hapt-feature-transformer-unbalanced", "hapt", features.changed(balance={"method": "none"})),
        *(Row(f"hapt-edgenet-{seed}", "hapt", edgenet.changed(seed=seed)) for seed in (1, 2)),
        Row("hapt-edgenet-0", "hapt", edgenet, bundle="edgenet"),
    ]


def uci_har() -> list[Row]:
    """Kim et al.'s two protocols and their SMOTE. Both protocols get the same number of steps."""
    crops = {"dropout": 0.0, "crop_dropout": 0.9}
    random = {"split": "random", "test_share": 0.3, "validation_share": 0.05}
    official = {"split": "official", "validation_share": 0.15}
    smote = {"method": "smote", "smote_windows": 3500, "smote_neighbours": 10}
    recipes = {
        "conformer": short("conformer", epochs=10, draw=6400, batch=16, rate=7e-4, options=crops),
        "imu-cnn": short("imu-cnn", epochs=10, draw=6400, batch=32, rate=2e-3, options=_NO_DROPOUT),
    }
    variants = {
        "-random": {"data": random},
        "": {"data": official},
        "-random-smote": {"data": random, "balance": smote},
    }
    runs = {
        f"uci-har-{model}{variant}": recipe.changed(**changes)
        for model, recipe in recipes.items()
        for variant, changes in variants.items()
    }
    return [Row(name, "uci-har", recipe) for name, recipe in runs.items()]


def dsads() -> list[Row]:
    """Sun et al.'s model, ablations and baselines on their windows, by subject and under their random 8:1:1 split."""
    ablations = {
        "": {},
        "-only-bilstm": {"transformer": False, "attention": False},
        "-no-transformer": {"transformer": False},
        "-no-bilstm": {"bilstm": False},
        "-no-attention": {"attention": False},
    }
    models = {f"transformer-bilstm{name}": ("transformer-bilstm", options) for name, options in ablations.items()}
    models |= {model: (model, {}) for model in ("cnn-lstm", "c4m4bl", "imu-cnn", "bilstm")}
    windows = {"window_s": 1.0, "hop_s": 0.32}
    splits = {"": {"split": "subject"}, "-random": {"split": "random", "test_share": 0.1, "validation_share": 0.1111}}
    base = short("transformer-bilstm", epochs=2, draw=4096, batch=32, rate=3e-3, data=windows)
    return [
        Row(f"dsads-{name}{variant}", "dsads", base.changed(model=model).changed(options=options, data=split))
        for name, (model, options) in models.items()
        for variant, split in splits.items()
    ]


def multistream() -> list[Row]:
    """Iftode and Foșalău's model by subject, under their random 80/20 split, and with sinusoidal positions."""
    rows = []
    for data in ("e4", "wrist-ppg"):
        random = short(f"multistream-transformer-{data}", epochs=8, batch=32, rate=5e-4)
        subject = random.changed(data={"split": "subject"})
        name = f"{data}-multistream-transformer"
        rows += [
            Row(name, data, subject, bundle=name if data == "e4" else ""),
            Row(f"{name}-random", data, random),
            Row(f"{name}-random-sinusoidal", data, random.changed(options={"positions": "sinusoidal"})),
        ]
    return rows


def plan() -> list[Row]:
    return [*hapt(), *uci_har(), *dsads(), *multistream()]
