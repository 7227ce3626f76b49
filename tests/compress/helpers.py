import pytest

from edge_har.training import Listener, load_recipe, train


def quick_run(out, **changes):
    """An edgenet that has learned the simulated activities."""
    recipe = load_recipe("edgenet").changed(training={"epochs": 5, "batch": 16, "least_batches": 1}).changed(**changes)
    return train(recipe, "simulated", out)


def weights(run):
    return (run.path / "weights.safetensors").read_bytes()


def interrupt(work, *, after_epochs):
    """Call `work(listener)`, and stop it as Ctrl-C would."""
    seen = []

    def epoch(row):
        seen.append(row)
        if len(seen) == after_epochs:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work(Listener(epoch=epoch))
