"""Runs a bundle on a device, with NumPy and one runtime."""

from edge_har.runtime.bundle import Bundle, load_bundle
from edge_har.runtime.engines import Engine, open_engine
from edge_har.runtime.manifest import UNSURE, Manifest
from edge_har.runtime.recognizer import Prediction, Recognizer
from edge_har.runtime.vectors import check_vectors

__all__ = [
    "UNSURE",
    "Bundle",
    "Engine",
    "Manifest",
    "Prediction",
    "Recognizer",
    "check_vectors",
    "load_bundle",
    "open_engine",
]
