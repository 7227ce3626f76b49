"""The CNN-LSTM baseline of Sun et al. (2024)."""

from torch import Tensor, nn

from edge_har.models.base import Shape
from edge_har.models.recurrent import convolution_stack, final_state, lstm


class CnnLstm(nn.Module):
    """The paper only names it. We use two pooled convolutions, then one LSTM read at its last step."""

    def __init__(
        self, shape: Shape, *, width: int = 64, kernel: int = 5, units: int = 64, dropout: float = 0.2
    ) -> None:
        super().__init__()
        self.stem = convolution_stack(shape.channels, shape.samples, width=width, kernel=kernel, blocks=2)
        self.recurrent = lstm(width, units)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(units, shape.classes))

    def forward(self, window: Tensor) -> Tensor:  # [batch, samples, channels]
        steps = self.stem(window.transpose(1, 2)).transpose(1, 2)  # [batch, samples / 4, width]
        return self.head(final_state(self.recurrent, steps))
