"""The recurrent baselines on the 561 features of Zhang et al."""

from torch import Tensor, nn

from edge_har.errors import EdgeHarError
from edge_har.models.base import Shape
from edge_har.models.recurrent import final_state


class FeatureLstm(nn.Module):
    """The paper gives no sizes, nor how the vector becomes a sequence. We read it in `steps` equal runs."""

    cell: type[nn.LSTM] | type[nn.RNN] = nn.LSTM

    def __init__(
        self, shape: Shape, *, steps: int = 3, units: int = 128, layers: int = 1, dropout: float = 0.2
    ) -> None:
        super().__init__()
        if shape.channels % steps:
            divisors = ", ".join(str(n) for n in range(1, shape.channels + 1) if shape.channels % n == 0)
            raise EdgeHarError(f"{shape.channels} features do not make {steps} equal steps. Choose from: {divisors}.")
        self.steps = steps
        sizes = (shape.channels // steps, *[units] * (layers - 1))
        self.recurrent = nn.ModuleList(self.cell(size, units, batch_first=True) for size in sizes)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(units, shape.classes)

    def forward(self, features: Tensor) -> Tensor:  # [batch, 1, 561]
        steps = self.dropout(features).reshape(features.shape[0], self.steps, -1)
        *lower, last = self.recurrent
        for layer in lower:
            steps = self.dropout(layer(steps)[0])
        return self.head(self.dropout(final_state(last, steps)))


class FeatureRnn(FeatureLstm):
    """The same with plain tanh units."""

    cell = nn.RNN
