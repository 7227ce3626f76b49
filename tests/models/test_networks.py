import pytest
import torch
from torch import nn

from edge_har.models import MODELS, FrontSettings
from edge_har.models.attention import EncoderLayer, Rotary
from edge_har.models.base import Shape
from edge_har.models.build import build_model, fit_front
from edge_har.models.conformer import ConformerBlock
from edge_har.models.cost import multiply_adds, parameters
from edge_har.models.recurrent import final_state, lstm
from edge_har.recordings.signals import ACC, InputSpec
from tests.models.helpers import imu, noise, shape

CLASSIFIERS = [name for name, entry in MODELS.items() if entry.task == "classification"]


def test_the_imu_transformer_has_its_published_size():
    assert parameters(build_model("imu-transformer", shape(50))) == 218_486


def test_an_encoder_layer_is_torchs():
    ours = EncoderLayer(16, heads=4, feed_forward=24, activation=nn.GELU, dropout=0.1).eval()
    theirs = nn.TransformerEncoderLayer(16, 4, 24, activation="gelu", batch_first=True).eval()
    attention = ours.attention
    for kind in ("weight", "bias"):
        joined = torch.cat([getattr(part, kind) for part in (attention.query, attention.key, attention.value)])
        getattr(theirs.self_attn, f"in_proj_{kind}").data = joined.detach()
    theirs.self_attn.out_proj.load_state_dict(attention.out.state_dict())
    theirs.linear1, theirs.linear2 = ours.feed_forward.up, ours.feed_forward.down
    tokens = noise(3, 9, 16)
    torch.testing.assert_close(ours(tokens), theirs(tokens))
    torch.testing.assert_close(ours(tokens, 1), theirs(tokens)[:, :1])


@pytest.mark.parametrize("samples", [3, 20])
def test_a_conformer_block_skips_only_what_step_0_does_not_need(samples):
    block = ConformerBlock(16, samples=samples, heads=2, hidden=32, kernel=7, dropout=0, attention_dropout=0).eval()
    tokens = noise(2, samples, 16)
    torch.testing.assert_close(block(tokens, 1), block(tokens)[:, :1])


def test_rotary_scores_depend_on_the_offset_alone():
    rotary = Rotary(10, 8)
    query, key = (rotary(noise(8, seed=seed).expand(1, 1, 10, 8))[0, 0] for seed in (0, 1))
    scores = query @ key.T
    torch.testing.assert_close(scores[1:, 1:], scores[:-1, :-1])
    assert scores[0].std() > 0.1


def test_the_final_state_has_read_every_step_in_both_directions():
    layer, steps = lstm(3, 4, bidirectional=True), noise(2, 7, 3)
    outputs, _ = layer(steps)
    torch.testing.assert_close(final_state(layer, steps), torch.cat([outputs[:, -1, :4], outputs[:, 0, 4:]], 1))


@pytest.mark.parametrize("samples", [17, 50])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_every_weight_trains_and_windows_do_not_affect_each_other(name, samples):
    torch.manual_seed(0)
    model = build_model(name, shape(samples, classes=3), options=MODELS[name].small)
    windows = noise(4, samples, 6)
    fit_front(model, (windows,))
    model(windows).square().sum().backward()
    assert all(weight.grad is not None and weight.grad.isfinite().all() for weight in model.parameters())
    together = model.eval()(windows)
    assert together.shape == (4, 3)
    torch.testing.assert_close(model(windows[:1]), together[:1], atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "option"),
    [("imu-transformer", "token_dropout"), ("conformer", "crop_dropout"), ("edgenet", "span_dropout")],
)
def test_the_options_for_training_leave_inference_alone(name, option):
    models = []
    for share in (0.0, 0.99):
        torch.manual_seed(0)
        models.append(build_model(name, shape(32), options={**MODELS[name].small, "dropout": 0.0, option: share}))
    windows = noise(2, 32, 6)
    assert torch.equal(*(model.eval()(windows) for model in models))
    assert not torch.equal(*(model.train()(windows) for model in models))


def test_span_dropout_blanks_one_stretch_of_all_channels_anywhere_in_the_window():
    torch.manual_seed(0)
    network, seen = build_model("edgenet", shape(20), options={"span_dropout": 0.5}).network, []
    network.stem.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    network.train()(torch.ones(500, 20, 6))
    blank = seen[0][:, :, 0] == 0  # [batch, channels, samples]
    assert (blank == blank[:, :1]).all() and blank.any(0).all()
    stretches = [row.nonzero()[:, 0].tolist() for row in blank[:, 0]]
    assert {len(stretch) for stretch in stretches} == set(range(10))
    assert all(stretch == list(range(stretch[0], stretch[-1] + 1)) for stretch in stretches if stretch)


@pytest.mark.parametrize(
    ("off", "gone"),
    [
        (("transformer", "attention"), ("layers.", "embedding.", "pool.")),
        (("transformer",), ("layers.", "embedding.")),
        (("bilstm",), ("recurrent.",)),
        (("attention",), ("pool.",)),
    ],
)
def test_an_ablation_removes_its_part(off, gone):
    small = dict(MODELS["transformer-bilstm"].small)
    whole = build_model("transformer-bilstm", shape(10), options=small)
    ablated = build_model("transformer-bilstm", shape(10), options=small | dict.fromkeys(off, False))
    kept = {name for name, _ in whole.network.named_parameters() if not name.startswith(gone)}
    assert {name for name, _ in ablated.network.named_parameters()} == kept
    assert ablated(noise(2, 10, 6)).shape == (2, 6)


@pytest.mark.parametrize("positions", ["learned", "sinusoidal"])
def test_the_multistream_transformer_reads_each_stream_at_its_own_length(positions):
    streams = Shape((imu(20), InputSpec("eda", ("eda",), 5.0, 2)), 3)
    options = {**MODELS["multistream-transformer"].small, "positions": positions}
    model = build_model("multistream-transformer", streams, options=options).eval()
    motion = noise(2, 20, 6)
    assert [layer.in_features for layer in model.network.embeddings] == [20] * 6 + [2]
    assert model.network.positions.requires_grad == (positions == "learned")
    assert not torch.allclose(model(motion, noise(2, 2, 1)), model(motion, noise(2, 2, 1, seed=1)))


def test_the_gravity_frame_goes_in_front_of_any_model():
    model = build_model("imu-cnn", Shape((imu(20, channels=ACC),), 6), front=FrontSettings(frame="gravity"))
    assert model(noise(2, 20, 3)).shape == (2, 6)


def test_multiply_adds_match_a_count_by_hand():
    recurrent = 128 * 2 * (4 * 64 * (6 + 64) + 4 * 32 * (128 + 32))
    model = build_model("bilstm", shape())
    assert multiply_adds(model, shape()) == recurrent + 64 * 352 + 352 * 6
    assert model.training

    stem = 128 * (6 * 64 + 3 * 64 * 64)
    layer = 129 * (4 * 64 * 64 + 2 * 129 * 64 + 2 * 64 * 128)
    last = 129 * 2 * 64 * 64 + 2 * 64 * 64 + 2 * 129 * 64 + 2 * 64 * 128
    by_hand = stem + 5 * layer + last + 64 * 16 + 16 * 6
    assert multiply_adds(build_model("imu-transformer", shape()), shape()) == pytest.approx(by_hand, rel=0.04)


def test_multiply_adds_can_leave_the_front_out():
    model = build_model("rnn", shape())
    assert multiply_adds(model, shape(), front=False) == 3 * 128 * (187 + 128) + 128 * 6 < multiply_adds(model, shape())
