"""From a run to the ONNX and TFLite files of a bundle, in float and int8."""

from edge_har.export.bundle import Exported, export_bundle
from edge_har.export.conversion import convert, model_bytes, why_no_tflite
from edge_har.export.graph import FloatGraph
from edge_har.export.ladder import graph_to_int8
from edge_har.export.scoring import bundle_outputs, run_file, run_model, score_bundle

__all__ = [
    "Exported",
    "FloatGraph",
    "bundle_outputs",
    "convert",
    "export_bundle",
    "graph_to_int8",
    "model_bytes",
    "run_file",
    "run_model",
    "score_bundle",
    "why_no_tflite",
]
