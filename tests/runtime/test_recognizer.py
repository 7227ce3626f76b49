import numpy as np
import pytest

from edge_har.errors import EdgeHarError
from edge_har.recordings.resample import resample_together
from edge_har.recordings.signals import ACC, GYRO, Stream
from edge_har.runtime import Recognizer, load_bundle
from tests.runtime.helpers import expected_probabilities, make_bundle, motion


def recognise(bundle, time_s, values, **options):
    recognizer = Recognizer(bundle, **options)
    return recognizer.push(time_s, values) + recognizer.finish()


def clock(rate_hz, start_s, stop_s, *gaps, seed=0):
    time_s = np.arange(start_s, stop_s, 1 / rate_hz)
    time_s += np.random.default_rng(seed).uniform(-0.3, 0.3, len(time_s)) / rate_hz
    for low, high in gaps:
        time_s = time_s[(time_s < low) | (time_s > high)]
    return time_s


@pytest.mark.parametrize("file", ["model.float32.onnx", "model.float32.tflite"])
def test_windows_are_the_samples_themselves(classifier, file):
    time_s = np.arange(64 * 30) / 50
    values = motion(time_s, 2 * (time_s // 12.8))
    found = recognise(classifier, time_s, values, file=file)
    manifest = load_bundle(classifier).manifest
    expected = [expected_probabilities(manifest, values[i : i + 128]) for i in range(0, len(values) - 127, 64)]
    np.testing.assert_allclose([p.probabilities for p in found], expected, atol=1e-4)
    np.testing.assert_allclose([(p.start_s, p.end_s) for p in found], [(1.28 * i, 1.28 * i + 2.56) for i in range(29)])
    assert [found[i].label for i in (0, 14, 28)] == ["still", "walking", "running"]
    assert not any(p.doubt for p in found)


def test_no_window_crosses_a_gap(classifier):
    time_s = clock(100, 0, 20, (6, 6.4), (8, 9))
    found = recognise(classifier, time_s, motion(time_s))
    assert [p.start_s for p in found if p.after_gap] == [time_s[0], time_s[time_s > 9][0]]
    assert all(p.end_s < 6.02 or p.start_s > 9 for p in found)
    assert len(found) == 3 + 7


def test_smoothing_is_exponential_and_restarts_after_a_gap(classifier, tmp_path):
    time_s = clock(50, 0, 40, (25, 26))
    values = motion(time_s, 2 * (time_s // 9 % 3))
    raw, smooth = (
        recognise(b, time_s, values) for b in (classifier, make_bundle(tmp_path, smoothing=0.6, threshold=0.7))
    )
    expected = None
    for plain, shown in zip(raw, smooth, strict=True):
        expected = plain.probabilities if plain.after_gap else 0.6 * expected + 0.4 * plain.probabilities
        np.testing.assert_allclose(shown.probabilities, expected, atol=1e-12)
        assert shown.label == ("unsure" if expected.max() < 0.7 else ("still", "walking", "running")[expected.argmax()])
    assert {p.label for p in smooth} == {"still", "walking", "running", "unsure"}


def test_any_chunking_and_any_turn_taking_give_equal_results(six_axes):
    rng = np.random.default_rng(0)
    acc_s, gyro_s = clock(17, 0, 40, (9, 10), (30, 30.5)), clock(110, 0.4, 41, (9.5, 11), (20, 21), seed=1)
    sensors = [(acc_s, motion(acc_s), ACC), (gyro_s, np.float32(rng.normal(size=(len(gyro_s), 3))), GYRO)]

    def results(pieces, order):
        queues = []
        for time_s, values, channels in sensors:
            cuts = np.sort(rng.integers(0, len(time_s), pieces))
            queues.append(
                [(t, v, channels) for t, v in zip(np.split(time_s, cuts), np.split(values, cuts), strict=True)]
            )
        recognizer = Recognizer(six_axes)
        turns = order(np.repeat([0, 1], pieces + 1))
        return [p for turn in turns for p in recognizer.push(*queues[turn].pop(0))] + recognizer.finish()

    whole = results(0, list)
    assert sum(p.after_gap for p in whole) == 4
    for pieces, order in ((7, reversed), (40, rng.permutation), (600, rng.permutation)):
        assert results(pieces, order) == whole

    manifest = load_bundle(six_axes).manifest
    pieces = resample_together([Stream(channels, t, v) for t, v, channels in sensors], 50)
    expected = [expected_probabilities(manifest, piece.values[:128]) for piece in pieces]
    np.testing.assert_allclose([p.probabilities for p in whole if p.after_gap], expected, atol=1e-4)


def test_single_samples_from_a_reused_buffer_come_out_promptly(classifier):
    time_s = np.arange(400) / 50
    values, buffer = motion(time_s), np.zeros(3, np.float32)
    recognizer, found = Recognizer(classifier), []
    for now_s, buffer[:] in zip(time_s, values, strict=True):
        for prediction in recognizer.push(now_s, buffer):
            assert now_s - prediction.end_s < 0.15
            found.append(prediction)
    assert found + recognizer.finish() == recognise(classifier, time_s, values)


def test_channels_are_matched_by_name(classifier):
    time_s = np.arange(300) / 50
    values = motion(time_s)
    recognizer = Recognizer(classifier)
    assert recognizer.push(time_s, np.zeros(300), ["light"]) == []
    shuffled = np.column_stack([values[:, 2], np.full(300, np.nan), values[:, 0], values[:, 1]])
    found = recognizer.push(time_s, shuffled, ["acc_z", "unused", "acc_x", "acc_y"]) + recognizer.finish()
    assert found == recognise(classifier, time_s, values)


def test_each_input_keeps_its_own_rate(multi_rate):
    rng = np.random.default_rng(0)
    recognizer, signals, found = Recognizer(multi_rate), [], []
    manifest = recognizer.bundle.manifest
    for spec in manifest.inputs:
        signals.append(np.float32(rng.normal(5, 1, (3 * spec.samples, len(spec.channels)))))
        found += recognizer.push(np.arange(3 * spec.samples) / spec.rate_hz, signals[-1], spec.channels)
    found += recognizer.finish()
    expected = [
        expected_probabilities(manifest, *(x[i * len(x) // 6 : (i + 2) * len(x) // 6] for x in signals))
        for i in range(5)
    ]
    np.testing.assert_allclose([p.probabilities for p in found], expected, atol=1e-4)


@pytest.mark.parametrize("hop_s", [0.33, 4.0])
def test_a_hop_need_not_be_whole_samples_or_shorter_than_the_window(tmp_path, hop_s):
    bundle = load_bundle(make_bundle(tmp_path, hop_s=hop_s, formats=["tflite"]))
    time_s = np.arange(1000) / 50
    values, recognizer = motion(time_s, 1.4), Recognizer(bundle)
    found = [p for i in range(0, 1000, 10) for p in recognizer.push(time_s[i : i + 10], values[i : i + 10])]
    found += recognizer.finish()
    starts = [start for start in (int(i * (hop_s * 50) + 0.5) for i in range(99)) if start <= 1000 - 128]
    expected = [expected_probabilities(bundle.manifest, values[start : start + 128]) for start in starts]
    np.testing.assert_allclose([p.probabilities for p in found], expected, atol=1e-4)


def test_a_forecaster_says_what_is_coming_and_when(forecaster):
    time_s = np.arange(128) / 50
    (found,) = recognise(forecaster, time_s, motion(time_s))
    assert (found.label, found.end_s, found.until_s) == ("walking", 2.56, pytest.approx(3.84))
    assert np.array_equal(found.forecast, motion(time_s)[64:])


def test_a_clock_that_restarts_begins_a_new_recording(classifier):
    time_s = np.concatenate([100 + np.arange(200) / 50, np.arange(200) / 50])
    found = recognise(classifier, time_s, motion(time_s))
    assert [(p.start_s, p.after_gap) for p in found] == [(100, True), (101.28, False), (0, True), (1.28, False)]


def test_samples_do_not_wait_for_ever_for_a_silent_sensor(six_axes):
    def first_window_s(max_lag_s):
        recognizer = Recognizer(six_axes, max_lag_s=max_lag_s)
        for time_s in np.arange(5000).reshape(100, 50) / 50:
            recognizer.push(time_s, motion(time_s), ACC)
        return recognizer.push(np.arange(5000) / 50, np.zeros((5000, 3)), GYRO)[0].start_s

    assert first_window_s(None) == 0
    assert 80 < first_window_s(10) < 90


@pytest.mark.parametrize(
    ("rate_hz", "scale", "shift", "kind"),
    [(15, 1, 0, None), (8, 1, 0, "low_rate"), (50, 1, 9.8, "no_gravity"), (50, 100, 0, "wrong_units")],
)
def test_a_doubtful_signal_is_marked(classifier, rate_hz, scale, shift, kind):
    time_s = clock(rate_hz, 0, 10)
    found = recognise(classifier, time_s, scale * (motion(time_s, 4) - [0, 0, shift]))
    assert {p.doubt and p.doubt.kind for p in found} == {kind}


def test_an_absurd_sample_does_not_poison_later_windows(tmp_path):
    time_s = np.arange(640) / 50
    values = motion(time_s)
    values[10] = 1e30
    found = recognise(make_bundle(tmp_path, smoothing=0.5), time_s, values)
    assert [p.label for p in found] == ["unsure"] + ["walking"] * 8


def test_mistakes_are_named(six_axes):
    recognizer = Recognizer(six_axes)
    with pytest.raises(EdgeHarError, match=r"acc_y is NaN at 3\.000 s"):
        recognizer.push(3, [0, np.nan, 0], ACC)
    with pytest.raises(EdgeHarError, match="lacks gyro_x, gyro_y, gyro_z"):
        recognizer.finish()
