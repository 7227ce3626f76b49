"""Carries the ranges of quantization-aware training to the tensors of a float ONNX or TFLite graph.

Converters rename, fuse and transpose, so tensors are recognised by their values: the graph and the PyTorch model
run on the same windows, and a tensor takes the range of the point whose values it holds.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from edge_har.models.qat import Point, stored_ranges

Range = tuple[float, float]
Arrays = Sequence[NDArray[np.float32]]

_PROBES = 4  # windows
_TOLERANCE = 2e-3  # of a summary's own size; float graphs differ from PyTorch by far less


@dataclass(frozen=True)
class LearnedRanges:
    model: nn.Module
    ranges: dict[Point, Range]

    def for_onnx(self, float_model: bytes, windows: Arrays) -> dict[str, Range]:
        """The learned range of each tensor in this graph that has one. `windows` is `[n, samples, channels]` each."""
        return self._match(_onnx_tensors(float_model, _probes(windows)), windows)

    def for_tflite(self, float_model: bytes, windows: Arrays) -> dict[str, Range]:
        return self._match(_tflite_tensors(float_model, _probes(windows)), windows)

    def _match(self, runs: Iterable[dict[str, NDArray[np.float32]]], windows: Arrays) -> dict[str, Range]:
        summaries = [{name: _summary(values) for name, values in run.items() if values.size} for run in runs]
        expected, ranges = self._expected(windows)
        found = {}
        for name in summaries[0]:
            own = np.stack([summary[name] for summary in summaries])
            distance = np.abs(expected - own).max((1, 2)) / (np.abs(expected).max((1, 2)) + 1e-12)
            if distance.min() < _TOLERANCE:
                found[name] = ranges[int(distance.argmin())]
        return found

    def _expected(self, windows: Arrays) -> tuple[NDArray[np.float64], list[Range]]:
        """Summaries `[forms, windows, figures]` of every form in which a point may appear, and each form's range."""
        runs = [self._values(probe) for probe in _probes(windows)]
        temperature = float(getattr(self.model, "temperature", 1.0))
        last = next(reversed(runs[0]))
        forms = []
        for point, (low, high) in self.ranges.items():
            values = [run[point] for run in runs]
            forms.append((values, (low, high)))
            if point.side == "relu":
                forms.append(([np.maximum(each, 0) for each in values], (low, high)))
            if point == last and temperature != 1:  # a converter may fold the division into the last layer
                forms.append(([each / temperature for each in values], (low / temperature, high / temperature)))
        return np.array([[_summary(each) for each in values] for values, _ in forms]), [bounds for _, bounds in forms]

    @torch.no_grad()
    def _values(self, probe: Arrays) -> dict[Point, NDArray[np.float32]]:
        values = {}

        def record(point: Point, read: Tensor, written: Tensor) -> None:
            values[point] = (read if point.side == "input" else written).numpy().copy()

        handles = [
            self.model.get_submodule(point.module).register_forward_hook(
                lambda _, read, written, point=point: record(point, read[0], written)
            )
            for point in self.ranges
        ]
        try:
            self.model(*map(torch.from_numpy, probe))
        finally:
            for handle in handles:
                handle.remove()
        return dict(sorted(values.items(), key=lambda item: item[0].side != "input"))


def learned_ranges(model: nn.Module) -> LearnedRanges | None:
    """None unless the model had quantization-aware training."""
    ranges = {point: (float(low), float(high)) for point, (low, high) in stored_ranges(model).items()}
    return LearnedRanges(model, ranges) if ranges else None


def _summary(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """Figures that neither the order of the values nor padding with zeros changes, all in the values' own unit."""
    flat = np.nan_to_num(values.astype(np.float64).ravel())
    mass = np.abs(flat).sum() + 1e-30
    energy = flat @ flat
    return np.array([flat.max(initial=0), flat.min(initial=0), energy / mass, flat @ np.abs(flat) / mass, energy**0.5])


def _probes(windows: Arrays) -> list[list[NDArray[np.float32]]]:
    rows = np.unique(np.linspace(0, len(windows[0]) - 1, _PROBES).astype(int))
    return [[np.array(array[row : row + 1], np.float32, order="C") for array in windows] for row in rows]


def _onnx_tensors(float_model: bytes, probes: Sequence[Arrays]) -> Iterator[dict[str, NDArray[np.float32]]]:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnx
    import onnxruntime

    proto = onnx.load_from_string(float_model)
    present = {output.name for output in proto.graph.output}
    inner = [name for node in proto.graph.node for name in node.output if name and name not in present]
    proto.graph.output.extend(onnx.ValueInfoProto(name=name) for name in inner)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(proto.SerializeToString(), options, providers=["CPUExecutionProvider"])
    for probe in probes:
        tensors = dict(zip((each.name for each in session.get_inputs()), probe, strict=True))
        tensors |= zip((each.name for each in session.get_outputs()), session.run(None, tensors), strict=True)
        yield {name: values for name, values in tensors.items() if getattr(values, "dtype", None) == np.float32}


def _tflite_tensors(float_model: bytes, probes: Sequence[Arrays]) -> Iterator[dict[str, NDArray[np.float32]]]:
    from ai_edge_litert.interpreter import Interpreter, OpResolverType

    interpreter = Interpreter(
        model_content=float_model,
        experimental_preserve_all_tensors=True,
        experimental_op_resolver_type=OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
    )
    interpreter.allocate_tensors()
    for probe in probes:
        interpreter.reset_all_variables()
        for detail, window in zip(interpreter.get_input_details(), probe, strict=True):
            interpreter.set_tensor(detail["index"], window)
        interpreter.invoke()
        tensors = {}
        for detail in interpreter.get_tensor_details():
            if detail["dtype"] == np.float32 and detail["name"]:
                try:
                    tensors[detail["name"]] = interpreter.get_tensor(detail["index"])
                except ValueError:  # a kernel's scratch space
                    continue
        yield tensors
