"""Layers shared by the recurrent models."""

import torch
from torch import Tensor, nn


def final_state(layer: nn.Module, steps: Tensor) -> Tensor:
    """What `layer` holds once it has read all of `steps` in each of its directions: `[batch, directions * units]`."""
    _, state = layer(steps)
    hidden = state[0] if isinstance(state, tuple) else state
    return torch.cat([hidden[-2], hidden[-1]], -1) if layer.bidirectional else hidden[-1]


def lstm(inputs: int, units: int, *, bidirectional: bool = False) -> nn.LSTM:
    """An LSTM that starts as Keras's does: orthogonal recurrence, and the forget gate open."""
    layer = nn.LSTM(inputs, units, batch_first=True, bidirectional=bidirectional)
    for name, parameter in layer.named_parameters():
        if name.startswith("weight_ih"):
            nn.init.xavier_uniform_(parameter)
        elif name.startswith("weight_hh"):
            nn.init.orthogonal_(parameter)
        else:
            nn.init.zeros_(parameter)
            if name.startswith("bias_ih"):
                nn.init.ones_(parameter[units : 2 * units])
    return layer


def convolution_stack(channels: int, samples: int, *, width: int, kernel: int, blocks: int) -> nn.Sequential:
    """Blocks of convolution, BatchNorm, ReLU and a max-pool of 2 (while two steps are left), on channels first."""
    layers: list[nn.Module] = []
    for block in range(blocks):
        convolution = nn.Conv1d(width if block else channels, width, kernel, padding=kernel // 2, bias=False)
        layers += [convolution, nn.BatchNorm1d(width), nn.ReLU()]
        if samples >= 2:
            layers.append(nn.MaxPool1d(2))
            samples //= 2
    return nn.Sequential(*layers)
