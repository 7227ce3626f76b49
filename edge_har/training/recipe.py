"""A recipe is everything that decides a run, as one TOML document."""

import tomllib
from dataclasses import asdict, dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from edge_har.datasets.settings import DataSettings
from edge_har.errors import EdgeHarError, unknown
from edge_har.files import read_text
from edge_har.models.registry import MODELS, check_model_name, find_model, is_model
from edge_har.models.settings import FrontSettings
from edge_har.schema import check_limits, parse

_NAMED = Path(__file__).parent / "recipes"
_EXTENDS = "extends"  # the key that names the recipe which a file changes


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    epochs: int = 30
    batch: int = 64  # over all processes together
    epoch_windows: int = 0  # windows drawn for one epoch; 0 means as many as there are
    least_batches: int = 1  # in an epoch; a small data set is gone through several times to fill them
    optimizer: Literal["adam", "adamw", "muon"] = "adamw"  # muon: for hidden weights, with adamw for the rest
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    eps: float = 1e-8
    beta1: float = 0.9
    beta2: float = 0.999
    schedule: Literal["constant", "step", "cosine"] = "cosine"
    warmup: float = 0.0  # share of all steps over which the rate rises
    step_epochs: int = 5  # step: the rate is multiplied by step_factor this often
    step_factor: float = 0.5
    clip_norm: float = 0.0  # 0 means no clipping
    label_smoothing: float = 0.0
    kinds_weight: float = 0.0  # of a second loss, for telling apart the labels that data.unknown merges
    keep: Literal["loss", "accuracy", "macro_f1", "last"] = "loss"  # the validation figure that picks the epoch
    patience: int = 0  # stop after this many epochs without a better one; 0 means never
    precision: Literal["auto", "float32", "bfloat16", "float16"] = "auto"  # auto: mixed on CUDA only
    freeze_norm: bool = False  # keep batch normalisation's statistics, as fine-tuning on little data should
    validation_windows: int = 0  # score at most this many after each epoch; 0 means all
    cache_front: bool = False  # compute a costly front end once a window; rules out augmentation
    threads: int = 0  # on a CPU; 0 leaves it to PyTorch

    def __post_init__(self) -> None:
        check_limits("training.", self, epochs=(1, 1e6), batch=(1, 1e6), epoch_windows=(0, 1e9), step_epochs=(1, 1e6))
        check_limits("training.", self, learning_rate=(1e-12, 10), weight_decay=(0, 10), eps=(0, 1), patience=(0, 1e6))
        check_limits("training.", self, beta1=(0, 0.999999), beta2=(0, 0.999999), warmup=(0, 0.99), step_factor=(0, 1))
        check_limits(
            "training.",
            self,
            clip_norm=(0, 1e9),
            least_batches=(1, 1e6),
            validation_windows=(0, 1e9),
            label_smoothing=(0, 0.99),
            threads=(0, 1024),
            kinds_weight=(0, 1e3),
        )


@dataclass(frozen=True, kw_only=True)
class AugmentSettings:
    rotation_deg: float = 0.0  # the largest turn of each sensor; 180 means any orientation
    shift: float = 0.0  # move a window by up to this share of its length, within its activity
    pace: float = 0.0  # play it up to this share faster or slower
    strength: float = 0.0  # scale the motion around its mean by up to this share
    noise: float = 0.0  # standard deviation, in each channel's own unit
    lowest_rate_hz: float = 0.0  # imitate sensors as slow as this; 0 means none
    lowest_range: float = 0.0  # imitate accelerometers that saturate at this many m/s²; 0 means none

    def __post_init__(self) -> None:
        check_limits("augment.", self, rotation_deg=(0, 180), shift=(0, 1), pace=(0, 1), strength=(0, 2))
        check_limits("augment.", self, noise=(0, 1e3), lowest_rate_hz=(0, 1e4), lowest_range=(0, 1e4))


@dataclass(frozen=True, kw_only=True)
class BalanceSettings:
    method: Literal["none", "sampler", "loss", "smote"] = "none"
    power: float = 1.0  # sampler and loss weigh a class by 1 / count ** power
    smote_windows: int = 0  # smote fills each class up to this; 0 means the largest class
    smote_neighbours: int = 5

    def __post_init__(self) -> None:
        check_limits("balance.", self, power=(0, 1), smote_windows=(0, 1e8), smote_neighbours=(1, 1e3))


@dataclass(frozen=True, kw_only=True)
class RecognitionSettings:
    hop_s: float | None = None  # on the device; None means the hop of the training windows
    smoothing: float = 0.0
    threshold: float = 0.0
    calibrate: bool = False  # fit the softmax temperature on validation windows

    def __post_init__(self) -> None:
        check_limits("recognition.", self, smoothing=(0, 0.99), threshold=(0, 1))
        if self.hop_s is not None:
            check_limits("recognition.", self, hop_s=(1e-3, 1e5))


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    classifier: str = "jaramillo-classifier"  # the recipe that trains beside a forecaster, unless a run is given
    classifier_epochs: int = 0  # 0 means as many as the forecaster's
    activity_weight: float = 0.0  # of the classifier's loss on the forecast, beside the squared error
    activity_from: float = 0.0  # the share of the epochs after which that loss starts
    adversarial_weight: float = 0.05  # GANs: of the critic's loss, beside the squared error

    def __post_init__(self) -> None:
        check_limits("forecast.", self, classifier_epochs=(0, 1e6), activity_from=(0, 0.99))
        check_limits("forecast.", self, activity_weight=(0, 1e3), adversarial_weight=(0, 1e3))


@dataclass(frozen=True, kw_only=True)
class Recipe:
    model: str = "edgenet"
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)  # the model's sizes
    data: DataSettings = field(default_factory=DataSettings)
    front: FrontSettings = field(default_factory=FrontSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    augment: AugmentSettings = field(default_factory=AugmentSettings)
    balance: BalanceSettings = field(default_factory=BalanceSettings)
    recognition: RecognitionSettings = field(default_factory=RecognitionSettings)
    forecast: ForecastSettings = field(default_factory=ForecastSettings)  # classifiers ignore it

    def __post_init__(self) -> None:
        check_model_name(self.model)
        check_limits("", self, seed=(0, 2**32 - 1))

    def changed(self, **changes: Any) -> "Recipe":
        """A copy with other values. A dict changes some keys of a table: `changed(training={"epochs": 5})`.

        Another `model` starts from that model's own default options.
        """
        document = asdict(self)
        if changes.get("model", self.model) != self.model:
            document["options"] = dict(find_model(parse(str, changes["model"], "recipe.model")).options)
        for key, value in changes.items():
            merges = isinstance(value, dict) and isinstance(document.get(key), dict)
            document[key] = document[key] | value if merges else value
        return parse(Recipe, document, "recipe", strict=True)

    def to_dict(self) -> dict[str, Any]:
        """The recipe as TOML holds it: a key that is left to the data set is absent."""
        return _without_none(asdict(self))

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self.to_dict())


def recipe_names() -> list[str]:
    return sorted(path.stem for path in _NAMED.glob("*.toml"))


def recipe_file(name_or_path: str | Path) -> Path:
    if isinstance(name_or_path, str) and name_or_path in recipe_names():
        return _NAMED / f"{name_or_path}.toml"
    path = Path(name_or_path)
    if not path.exists() and not path.suffix:
        error = unknown("recipe", str(name_or_path), recipe_names())
        raise EdgeHarError(f"{error} A network of your own has one once edge_har.register_model has been called.")
    return path


def load_recipe(name_or_path: str | Path) -> Recipe:
    """A named recipe, a model's default recipe, or a TOML file. An unknown key is an error."""
    if isinstance(name_or_path, str) and (name := name_or_path) not in recipe_names() and is_model(name):
        return default_recipe(name)
    if name_or_path in MODELS and MODELS[str(name_or_path)].own:
        raise EdgeHarError(f"{name_or_path!r} is the name of a recipe. Register your model under another name.")
    return _read_recipe(recipe_file(name_or_path))


def default_recipe(model: str) -> Recipe:
    return _read_recipe(recipe_file(find_model(model).recipe)).changed(model=model)


def recipe_text(name_or_path: str | Path) -> str:
    """The recipe's own file, if that says everything, and otherwise every key."""
    recipe = load_recipe(name_or_path)
    if name_or_path not in recipe_names() and is_model(str(name_or_path)):
        return recipe.to_toml()
    text = read_text(path := recipe_file(name_or_path))
    if _EXTENDS not in _read_toml(path):
        return text
    return "".join(takewhile(lambda line: line.startswith("#"), text.splitlines(keepends=True))) + recipe.to_toml()


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise EdgeHarError(f"{path} is not valid TOML: {error}. `edge-har recipe edgenet` prints one.") from error


def _read_recipe(path: Path) -> Recipe:
    document = _read_toml(path)
    try:
        if (base := document.pop(_EXTENDS, None)) is not None:
            if base not in recipe_names():
                raise unknown("recipe to extend:", base, recipe_names())
            return _read_recipe(recipe_file(base)).changed(**document)
        return parse(Recipe, document, "recipe", strict=True)
    except EdgeHarError as error:
        raise EdgeHarError(f"{path}: {error}") from error


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value
