"""The classifier of Jaramillo et al. (Sensors, 2023)."""

from torch import Tensor, nn

from edge_har.models.base import Shape
from edge_har.models.recurrent import final_state, lstm


class BiLstm(nn.Module):
    """Stacked BiLSTMs, a ReLU and two dense layers. We read the last BiLSTM at its final state."""

    def __init__(self, shape: Shape, *, units: tuple[int, ...] = (64, 32), hidden: int = 352) -> None:
        super().__init__()
        sizes = (shape.channels, *(2 * count for count in units))
        self.recurrent = nn.ModuleList(lstm(sizes[i], count, bidirectional=True) for i, count in enumerate(units))
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(sizes[-1], hidden), nn.ReLU(), nn.Linear(hidden, shape.classes))

    def forward(self, steps: Tensor) -> Tensor:  # [batch, samples, channels]
        *lower, last = self.recurrent
        for layer in lower:
            steps, _ = layer(steps)  # [batch, samples, 2 * units]
        return self.head(final_state(last, steps))
