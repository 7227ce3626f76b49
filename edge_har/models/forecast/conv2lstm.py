"""Conv2LSTM of Jaramillo et al. (Sensors, 2023)."""

from torch import Tensor, nn
from torch.nn import functional as F

from edge_har.models.base import Shape
from edge_har.models.forecast.steps import Readout, to_steps, with_room
from edge_har.models.recurrent import lstm


class Conv2Lstm(nn.Module):
    """As in the paper, step t of the forecast comes from the LSTMs' state at step t of the window.

    The start of the forecast has therefore not seen the end of the window.
    """

    def __init__(
        self, shape: Shape, *, width: int = 32, kernel: int = 6, units: int = 256, dropout: float = 0.5, stride: int = 1
    ) -> None:
        super().__init__()
        self.stride = stride
        self.padding = ((kernel - 1) // 2, kernel // 2)
        self.convolutions = nn.ModuleList(nn.Conv1d(size, width, kernel) for size in (stride * shape.channels, width))
        self.recurrent = nn.ModuleList(lstm(size, units) for size in (width, units))
        self.dropout = nn.Dropout(dropout)
        self.readout = Readout(units, shape, stride)

    def forward(self, window: Tensor) -> Tensor:
        planes = with_room(to_steps(window, self.stride), self.readout.steps).transpose(1, 2)
        for convolution in self.convolutions:
            planes = convolution(F.pad(planes, self.padding)).relu()  # [batch, width, steps]
        steps = planes.transpose(1, 2)
        for layer in self.recurrent:
            steps, _ = layer(steps)  # [batch, steps, units]
        return self.readout(self.dropout(steps))
