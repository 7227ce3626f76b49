"""The part of a bundle that the Android app reads."""

import json

from edge_har.errors import EdgeHarError
from edge_har.files import read_json
from edge_har.runtime.bundle import Bundle
from edge_har.runtime.manifest import MANIFEST, VECTORS
from edge_har.runtime.vectors import read_vectors

MAX_MODEL_BYTES = 64_000_000  # the app's limit


def app_files(bundle: Bundle) -> dict[str, bytes]:
    """The contents, by name, of a bundle with only the ONNX files."""
    models = [file for file in bundle.manifest.files if file.format == "onnx"]
    if not models:
        raise EdgeHarError(
            f"The bundle {bundle.path} has no ONNX file, and the app runs only those. "
            "Export it again with --format onnx."
        )
    for file in models:
        if file.bytes > MAX_MODEL_BYTES:
            raise EdgeHarError(
                f"{file.name} has {file.bytes / 1e6:.0f} MB, and the app takes at most {MAX_MODEL_BYTES / 1e6:.0f} MB. "
                "Shrink the model with: edge-har compress"
            )
    read_vectors(bundle)  # damage is reported here, not on the phone
    manifest = read_json(bundle.path / MANIFEST)
    manifest["files"] = [file for file in manifest["files"] if file["format"] == "onnx"]
    return {
        MANIFEST: (json.dumps(manifest, indent=2) + "\n").encode(),
        **{name: (bundle.path / name).read_bytes() for name in (VECTORS, *(file.name for file in models))},
    }
