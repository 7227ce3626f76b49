"""Cutting a unit must give what silencing it gives, where the silencing is written out by hand."""

import copy

import pytest
import torch
from torch import nn

from edge_har.compress.coupling import trace
from edge_har.compress.cut import block_stacks, cut_units
from edge_har.compress.refit import refit
from edge_har.models.attention import SelfAttention


class Network(nn.Module):
    def __init__(self, compute, **layers):
        super().__init__()
        self.compute = compute
        for name, layer in layers.items():
            setattr(self, name, layer)

    def forward(self, x):
        return self.compute(self, x)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def cut(network, x, layer, positions):
    coupling = trace(network.eval(), [x[:1]])
    units = next(axis.units for axis in coupling.axes if axis.tensor.startswith(f"{layer}.") and axis.dim == 0)
    smaller = copy.deepcopy(network)
    return smaller, cut_units(smaller, coupling, units[positions].tolist())


@pytest.mark.parametrize("rotary_tokens", [0, 5])
def test_a_head_goes_whole(rotary_tokens):
    attention = SelfAttention(16, heads=4, rotary_tokens=rotary_tokens)
    network, x = Network(lambda net, x: net.attention(x).mean(1), attention=attention), torch.randn(3, 5, 16)
    (group,) = trace(network.eval(), [x[:1]]).groups
    assert (len(group.units), group.heads) == (4, True)
    smaller, _ = cut(network, x, "attention.query", [5])
    attention.out.weight[:, 4:8] = 0
    assert smaller.attention.key.weight.shape == smaller.attention.value.weight.shape == (12, 16)
    torch.testing.assert_close(smaller(x), network(x))


@pytest.mark.parametrize("kind", [nn.LSTM, nn.GRU, nn.RNN])
def test_a_recurrent_unit_goes_from_every_gate_direction_and_depth(kind):
    recurrent = kind(3, 6, num_layers=2, bidirectional=True, batch_first=True)
    network = Network(lambda net, x: net.head(net.recurrent(x)[0].mean(1)), recurrent=recurrent, head=nn.Linear(12, 2))
    x = torch.randn(3, 5, 3)
    smaller, _ = cut(network, x, "recurrent", [1, 4])
    for name, weight in recurrent.named_parameters():
        if name.startswith("weight_hh"):
            weight[:, [1, 4]] = 0
        elif name.startswith("weight_ih_l1"):
            weight[:, [1, 4, 7, 10]] = 0
    network.head.weight[:, [1, 4, 7, 10]] = 0
    assert smaller.recurrent.hidden_size == 4
    torch.testing.assert_close(smaller(x), network(x))


def test_a_channel_is_followed_through_pooling_and_channels_last_flattening():
    stem = nn.Sequential(nn.Conv1d(3, 6, 1), nn.BatchNorm1d(6), nn.Conv1d(6, 6, 3, groups=6), nn.MaxPool1d(2))
    stem[1].running_mean.normal_()
    network = Network(lambda net, x: net.head(net.stem(x.mT).mT.flatten(1)), stem=stem, head=nn.Linear(18, 2))
    x = torch.randn(3, 8, 3)
    smaller, _ = cut(network, x, "stem.0", [2])
    network.head.weight[:, 2::6] = 0
    torch.testing.assert_close(smaller(x), network(x))


def test_a_residual_stream_takes_its_position_table_with_it():
    def compute(net, x):
        x = net.stem(x) + net.positions
        return net.head((x + net.block(x)).mean(1))

    network = Network(compute, stem=nn.Linear(3, 8), block=nn.Linear(8, 8), head=nn.Linear(8, 2))
    network.register_buffer("positions", torch.randn(8, 8))
    x = torch.randn(3, 8, 3)
    smaller, _ = cut(network, x, "stem", [0, 3])
    network.block.weight[:, [0, 3]] = network.head.weight[:, [0, 3]] = 0
    assert smaller.positions.shape == (8, 6)
    torch.testing.assert_close(smaller(x), network(x))


def test_the_few_channels_that_a_layer_norm_keeps_stay_in_order():
    network = nn.Sequential(nn.Linear(3, 256), nn.LayerNorm(256), nn.Linear(256, 2))
    network[1].weight.copy_(torch.arange(256))
    stay = [7, 64, 130, 201, 255]
    smaller, _ = cut(network, torch.randn(1, 3), "0", [n for n in range(256) if n not in stay])
    assert smaller[1].weight.tolist() == stay


def test_inputs_outputs_and_what_an_unknown_operator_touches_are_not_offered():
    layers = {name: nn.Linear(6, 6) for name in "abcd"}
    network = Network(lambda net, x: net.d(net.c(net.b(x + net.a(x)).cumsum(-1))), **layers)
    assert [group.layer for group in trace(network.eval(), [torch.randn(1, 6)]).groups] == ["c"]


def test_only_blocks_that_differ_in_nothing_but_weights_can_be_dropped():
    def stack(*dilations):
        return nn.Sequential(*(nn.Conv1d(4, 4, 3, dilation=d, padding=d) for d in dilations))

    network = Network(lambda net, x: net.dilated(net.even(x)), even=stack(1, 1), dilated=stack(1, 2))
    assert block_stacks(network, [torch.randn(1, 4, 9)]) == ["even"]


def test_refitting_recovers_channels_that_others_can_stand_in_for():
    network = nn.Sequential(nn.Conv1d(3, 8, 1), nn.Conv1d(8, 2, 3, stride=2))  # eight channels of rank three
    x = torch.randn(64, 3, 21)
    smaller, kept = cut(network, x, "0", [0, 1, 2])
    before = (smaller(x) - network(x)).norm()
    refit(smaller, network, kept, [x])
    assert (smaller(x) - network(x)).norm() < 0.02 * before
