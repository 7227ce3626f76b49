"""LiteRT's operator profiler. Its Python package leaves it out, so this calls the C interface that it ships."""

import ctypes
import importlib.util
from collections.abc import Sequence
from ctypes import byref, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from edge_har.errors import EdgeHarError

_CPU = _WRITE = 1
_OPERATOR, _DELEGATED_OPERATOR = 2, 4 | 8  # bits of an event's type


class _Event(ctypes.Structure):
    _fields_ = (
        ("tag", c_char_p),
        ("type", c_int),
        ("start_us", c_uint64),
        ("elapsed_us", c_uint64),
        ("memory", c_size_t * 6),
        ("node", c_uint64),
        ("subgraph", c_uint64),
        ("source", c_int),
    )


class LiteRtProfiler:
    """One profiled model. It frees nothing, since it lives in a process of its own."""

    def __init__(self, path: Path, inputs: Sequence[np.ndarray], *, threads: int) -> None:
        spec = importlib.util.find_spec("ai_edge_litert")
        libraries = sorted(Path(spec.origin).parent.glob("libLiteRt.*")) if spec and spec.origin else []
        if not libraries:
            raise EdgeHarError("only ai-edge-litert can profile a TFLite file")
        self._library = ctypes.CDLL(str(libraries[0]))
        self._kept: list[Any] = []  # what LiteRT points at without copying
        self._environment = self._get("CreateEnvironment", 0, None)
        model = self._get("CreateModelFromFile", self._environment, bytes(path))
        options = self._get("CreateOptions")
        self._call("SetOptionsHardwareAccelerators", options, _CPU)
        self._add_options(options, b"runtime_options_string", b"enable_profiling = true\n")
        self._add_options(options, b"xnnpack", b"num_threads = %d\n" % threads)
        self._compiled = self._get("CreateCompiledModel", self._environment, model, options)
        self._profiler = self._get("CompiledModelGetProfiler", self._compiled)
        signature = self._get("GetModelSignature", model, c_size_t(0))
        self._inputs, self._outputs = self._buffers(signature, "Input"), self._buffers(signature, "Output")
        self._fill(inputs)

    def run(self) -> list[tuple[str, float]]:
        """Call the model once, and return each node's operator and microseconds."""
        self._call("ResetProfiler", self._profiler)
        self._call("StartProfiler", self._profiler)
        inputs, outputs = (c_size_t(len(self._inputs)), self._inputs), (c_size_t(len(self._outputs)), self._outputs)
        self._call("RunCompiledModel", self._compiled, c_size_t(0), *inputs, *outputs)
        self._call("StopProfiler", self._profiler)
        count = self._get("GetNumProfilerEvents", self._profiler, kind=c_int).value
        events = (_Event * count)()
        self._call("GetProfilerEvents", self._profiler, count, events)
        nodes = []
        for event in events:
            if event.type & _DELEGATED_OPERATOR:
                nodes.append((f"XNNPACK {event.tag.decode()}", float(event.elapsed_us)))
            elif event.type == _OPERATOR and not event.tag.endswith(b"Delegate"):
                nodes.append((event.tag.decode(), float(event.elapsed_us)))
        return nodes

    def _add_options(self, options: c_void_p, name: bytes, toml: bytes) -> None:
        payload, keep = ctypes.create_string_buffer(toml), ctypes.CFUNCTYPE(None, c_void_p)(lambda _: None)
        self._kept += [name, payload, keep]
        self._call("AddOpaqueOptions", options, self._get("CreateOpaqueOptions", name, payload, keep))

    def _buffers(self, signature: c_void_p, side: str) -> "ctypes.Array[c_void_p]":
        buffers = []
        for index in map(c_size_t, range(self._get(f"GetNumSignature{side}s", signature, kind=c_size_t).value)):
            tensor = self._get(f"GetSignature{side}TensorByIndex", signature, index)
            tensor_type = self._get("GetRankedTensorType", tensor, kind=c_uint64 * 64)  # opaque, and much smaller
            needs = self._get(f"GetCompiledModel{side}BufferRequirements", self._compiled, c_size_t(0), index)
            buffers.append(
                self._get("CreateManagedTensorBufferFromRequirements", self._environment, tensor_type, needs)
            )
        return (c_void_p * len(buffers))(*buffers)

    def _fill(self, inputs: Sequence[np.ndarray]) -> None:
        contents = [array.tobytes() for array in inputs]
        for buffer in map(c_void_p, self._inputs):
            size = self._get("GetTensorBufferPackedSize", buffer, kind=c_size_t).value
            data = next((data for data in contents if len(data) == size), None)  # a signature may reorder the inputs
            address = c_void_p()
            self._call("LockTensorBuffer", buffer, byref(address), _WRITE)
            ctypes.memmove(address, data or bytes(size), size)
            self._call("UnlockTensorBuffer", buffer)

    def _get(self, function: str, *arguments: Any, kind: Any = c_void_p) -> Any:
        result = kind()
        self._call(function, *arguments, byref(result))
        return result

    def _call(self, function: str, *arguments: Any) -> None:
        if status := getattr(self._library, f"LiteRt{function}")(*arguments):
            raise EdgeHarError(f"LiteRt{function} failed with status {status}")
