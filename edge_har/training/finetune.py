"""Starting from a trained run instead of from nothing."""

from dataclasses import replace

import torch
from torch import nn

from edge_har.errors import EdgeHarError
from edge_har.models.qat import drop_ranges
from edge_har.training.recipe import Recipe, load_recipe
from edge_har.training.run import Run


def fine_tune_recipe(base: Run) -> Recipe:
    """The base run's model, preprocessing and augmentation, with the `fine-tune` recipe's schedule."""
    own, tuning = base.recipe, load_recipe("fine-tune")
    return replace(
        tuning,
        model=own.model,
        options=own.options,
        front=own.front,
        augment=own.augment,
        recognition=replace(own.recognition, calibrate=False),
        data=replace(tuning.data, window_s=own.data.window_s, hop_s=own.data.hop_s),
    )


def check_fits(base: Run, recipe: Recipe) -> None:
    if base.info.task != "classification":
        raise EdgeHarError(f"--from takes a classifier, and {base.path} is a forecaster. Train it afresh.")
    spec = base.info.inputs[0]
    fixed = {
        "--model": (recipe.model, base.recipe.model),
        "--window": (recipe.data.window_s, base.recipe.data.window_s),
        "--rate": (recipe.data.rate_hz, spec.rate_hz),
        "[options]": (recipe.to_dict()["options"], base.recipe.to_dict()["options"]),
        "[front]": (recipe.front, base.recipe.front),
    }
    for name, (asked, own) in fixed.items():
        if asked is not None and asked != own:
            raise EdgeHarError(f"Fine-tuning keeps the model's {name}, which is {own}, not {asked}. Leave {name} out.")


def relabelled(base: Run, labels: tuple[str, ...]) -> nn.Module:
    """The base model with an output for each of `labels`. Those it knows keep their weights; new ones start at 0."""
    model, known = base.model(), base.info.labels
    drop_ranges(model)
    layers = [module for module in model.get_submodule("network").modules() if isinstance(module, nn.Linear)]
    head = [layer for layer in layers if layer.out_features == len(known)][-1]
    rows = [known.index(label) if label in known else len(known) for label in labels]
    for name, old in list(head.named_parameters()):
        setattr(head, name, nn.Parameter(torch.cat([old, torch.zeros_like(old[:1])])[rows].detach()))
    head.out_features = len(labels)
    return model
