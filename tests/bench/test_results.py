import csv
import json

import pytest

from edge_har.bench import Benchmark, Device, Result, load_benchmark, save_benchmark
from edge_har.bench.advice import conclude
from edge_har.bench.results import OperatorTime
from edge_har.errors import EdgeHarError


def row(precision, p50_us, **changes):
    size = {"int8": 20_000, "float32": 60_000}[precision]
    facts = {"file": precision, "runtime": "litert", "bundle": "b", "bytes": size, "verified": True}
    return Result(precision=precision, p50_us=p50_us, **facts | changes)


def advice(*rows):
    concluded = conclude(Benchmark(results=rows))
    return [(choice.file, choice.threads) for choice in concluded.ship], concluded.notes


def test_json_reads_back_equal(tmp_path):
    profile = (OperatorTime(operator="Conv", count=2, time_us=3.5, percent=100.0),)
    result = conclude(Benchmark(device=Device(name="Pi", throttled=()), results=(row("int8", 9.0, profile=profile),)))
    save_benchmark(result, tmp_path / "pi.json")
    assert load_benchmark(tmp_path / "pi.json") == result


def test_csv_keeps_names_as_text_and_figures_as_numbers(tmp_path):
    result = Benchmark(device=Device(name="Pi"), results=(row("int8", 9.5, file='=cmd("a,b").onnx'),))
    save_benchmark(result, tmp_path / "pi.CSV")
    (line,) = csv.DictReader((tmp_path / "pi.CSV").read_text().splitlines())
    assert (line["device"], line["file"], line["p50_us"], line["p99_us"]) == ("Pi", '\'=cmd("a,b").onnx', "9.5", "")


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ([], "not a benchmark result"),
        ({"format_version": 2, "device": {}, "results": []}, "format version 2"),
        ({"device": {}, "results": [{"file": "a", "runtime": "litert", "p50_us": "fast"}]}, "p50_us must be a number"),
    ],
)
def test_other_documents_are_refused(tmp_path, document, words):
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(EdgeHarError, match=words):
        load_benchmark(tmp_path / "a.json")


def test_int8_ships_when_it_is_faster():
    assert advice(row("float32", 20.0), row("int8", 10.0)) == ([("int8", 1)], ())


def test_float_ships_when_it_is_faster_and_the_output_says_so():
    ship, (note,) = advice(row("float32", 10.0), row("int8", 20.0))
    assert ship == [("float32", 1)]
    assert "float is faster than int8 here: 10.0 against 20.0 µs" in note


def test_within_the_noise_fewer_threads_and_the_smaller_file_win():
    rows = row("float32", 100.0), row("int8", 99.0, threads=4), row("int8", 106.0, spread_percent=8.0)
    assert advice(*rows) == ([("int8", 1)], ())


def test_a_failed_row_is_never_shipped_and_each_bundle_gets_a_choice():
    rows = row("int8", None, error="crashed"), row("float32", 50.0), row("int8", 900.0, bundle="other")
    assert advice(*rows)[0] == [("float32", 1), ("int8", 1)]


def test_instruction_counts_are_never_called_speed():
    concluded = conclude(Benchmark(results=(row("float32", None, instructions=5), row("int8", None, instructions=9))))
    assert "fewer instructions" in concluded.notes[0]
    assert "fast" not in concluded.notes[0] + concluded.ship[0].reason
