"""The C4M4BL baseline of Sun et al. (2024)."""

from torch import Tensor, nn

from edge_har.models.base import Shape
from edge_har.models.recurrent import convolution_stack, final_state, lstm


class C4M4BL(nn.Module):
    """The paper only names it. We read it as four convolutions, four max-pools and a BiLSTM; the sizes are ours."""

    def __init__(
        self, shape: Shape, *, width: int = 64, kernel: int = 5, units: int = 64, dropout: float = 0.2
    ) -> None:
        super().__init__()
        self.stem = convolution_stack(shape.channels, shape.samples, width=width, kernel=kernel, blocks=4)
        self.recurrent = lstm(width, units, bidirectional=True)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * units, shape.classes))

    def forward(self, window: Tensor) -> Tensor:  # [batch, samples, channels]
        steps = self.stem(window.transpose(1, 2)).transpose(1, 2)  # [batch, samples / 16, width]
        return self.head(final_state(self.recurrent, steps))
