"""`edge-har ablate`."""

from edge_har.cli import training_options as shared
from edge_har.cli.common import Force, Json, print_json
from edge_har.cli.scores import print_summary
from edge_har.cli.training_options import given


def command(
    data: shared.Data,
    out: shared.Out,
    model: shared.Model = None,
    recipe_name: shared.RecipeName = None,
    split: shared.Split = None,
    epochs: shared.Epochs = None,
    seed: shared.Seed = None,
    device: shared.Device = "auto",
    resume: shared.Resume = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Train with every modality, then without each in turn, to see what each is worth.

    Example: edge-har ablate --model multistream-transformer --data e4 --out runs/e4-ablation
    """
    from edge_har.training import ablate

    recipe = shared.choose_recipe(recipe_name, model).changed(
        **given(seed=seed), training=given(epochs=epochs), data=given(split=split)
    )
    with shared.listening() as listener:
        study = ablate(recipe, data, out, device=device, resume=resume, force=force, listener=listener)
    if not shared.is_first_process():
        return
    if as_json:
        print_json({"runs": [{"name": name, "run": run.path} | run.metrics for name, run in study.runs.items()]})
    else:
        print_summary("run", {name: run.metrics["test"] for name, run in study.runs.items()})
