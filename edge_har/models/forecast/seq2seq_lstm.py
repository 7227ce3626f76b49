"""Seq2Seq-LSTM of Jaramillo et al. (Sensors, 2023)."""

from torch import Tensor, nn

from edge_har.models.base import Shape
from edge_har.models.forecast.steps import Readout, to_steps
from edge_har.models.recurrent import final_state, lstm


class Seq2SeqLstm(nn.Module):
    """The paper describes both a repeated context vector and feeding outputs back. We take the first."""

    def __init__(self, shape: Shape, *, units: int = 100, stride: int = 1) -> None:
        super().__init__()
        self.stride = stride
        self.encoder = lstm(stride * shape.channels, units)
        self.decoder = lstm(units, units)
        self.readout = Readout(units, shape, stride)

    def forward(self, window: Tensor) -> Tensor:
        context = final_state(self.encoder, to_steps(window, self.stride))  # [batch, units]
        steps, _ = self.decoder(context[:, None].expand(-1, self.readout.steps, -1))  # [batch, steps, units]
        return self.readout(steps)
