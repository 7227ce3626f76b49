import numpy as np
import pytest

from edge_har.export import run_file
from edge_har.export.tflite.aliases import protect_aliases
from edge_har.export.tflite.flatbuffer import Graph, Tensor, constant, write


@pytest.mark.parametrize("read_again", [True, False])
def test_a_reshaped_tensor_is_copied_only_if_it_is_read_again(read_again):
    graph = Graph([Tensor((1, 4, 2))], [])
    signal = graph.add("NEG", graph.inputs, (1, 4, 2))
    tripled = graph.reshape(graph.add("MUL", [graph.reshape(signal, (8,)), constant(3)], (8,)), (1, 4, 2))
    graph.outputs = [graph.add("ADD", [tripled, signal if read_again else constant(0)], (1, 4, 2))]
    protect_aliases(graph)
    reshape = next(operator for operator in graph.operators if operator.kind == "RESHAPE")
    assert (reshape.inputs[0] is not signal) == read_again
    window = np.arange(8, dtype=np.float32).reshape(1, 4, 2)
    np.testing.assert_array_equal(run_file(write(graph), (window,))[0], (-4 if read_again else -3) * window)
