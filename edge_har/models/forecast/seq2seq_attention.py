"""Seq2Seq-LSTM-PE-MA, the forecaster that Jaramillo et al. (Sensors, 2023) propose."""

from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.errors import EdgeHarError
from edge_har.models.attention import sinusoids
from edge_har.models.base import Shape
from edge_har.models.forecast.steps import Readout, count_steps, to_steps
from edge_har.models.recurrent import lstm


class Seq2SeqAttention(nn.Module):
    """The paper gives no width or kernel, and says only that the attention draws on "the input data".

    Here the decoder's steps are its queries, and the encoder's steps its keys and values. The decoder reads the
    repeated context vector plus the positions that follow the window's.
    """

    positions: Tensor

    def __init__(
        self, shape: Shape, *, width: int = 96, heads: int = 16, layers: int = 2, kernel: int = 3, stride: int = 1
    ) -> None:
        super().__init__()
        if width % heads:
            raise EdgeHarError(f"A width of {width} cannot be split into {heads} heads. Make it a multiple of heads.")
        self.stride, self.head_size = stride, width // heads
        self.embedding = nn.Conv1d(stride * shape.channels, width, kernel)
        self.encoder = nn.ModuleList(lstm(width, width) for _ in range(layers))
        self.decoder = nn.ModuleList(lstm(width, width) for _ in range(layers))
        self.query, self.key, self.value, self.out = (nn.Linear(width, width) for _ in range(4))
        self.norm = nn.LayerNorm(width)
        self.readout = Readout(width, shape, stride)
        steps = count_steps(shape.samples, stride) + self.readout.steps
        self.register_buffer("positions", sinusoids(steps, width), persistent=False)

    def forward(self, window: Tensor) -> Tensor:
        planes = F.pad(to_steps(window, self.stride).transpose(1, 2), (self.embedding.kernel_size[0] - 1, 0))
        past = self.embedding(planes).transpose(1, 2) + self.positions[: -self.readout.steps]
        for layer in self.encoder:
            past, _ = layer(past)  # [batch, steps, width]
        coming = past[:, -1:] + self.positions[-self.readout.steps :]
        for layer in self.decoder:
            coming, _ = layer(coming)  # [batch, coming steps, width]
        past, coming = self.norm(past), self.norm(coming)
        query, key, value = map(self._split, (self.query(coming), self.key(past), self.value(past)))
        attended = F.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
        return self.readout(coming + self.out(attended))

    def _split(self, steps: Tensor) -> Tensor:
        return steps.unflatten(2, (-1, self.head_size)).transpose(1, 2)  # [batch, heads, steps, head size]
