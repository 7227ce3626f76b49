from safetensors.numpy import load_file

from edge_har.training import load_recipe


def quick(epochs=3, **changes):
    return load_recipe("edgenet").changed(training={"epochs": epochs, "batch": 16}).changed(**changes)


def weights(folder):
    return load_file(folder / "weights.safetensors")


def same_weights(first, second):
    return (first / "weights.safetensors").read_bytes() == (second / "weights.safetensors").read_bytes()
