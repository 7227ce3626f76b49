import tomllib

import pytest

from edge_har.cli import COMMANDS
from edge_har.models.build import check_options
from edge_har.training.recipe import load_recipe, recipe_names

QUICK = ("--data", "simulated", "--epochs", 2)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example(cli, name):
    outcome = cli(name, "--help")
    assert outcome.code == 0 and "Example" in outcome.out


@pytest.mark.parametrize("name", recipe_names())
def test_a_printed_recipe_reads_back_the_same(cli, tmp_path, name):
    for flags, encoding in (((), "utf-16"), (("--full",), "utf-8-sig")):
        (tmp_path / "mine.toml").write_text(cli("recipe", name, *flags).out, encoding=encoding, newline="\r\n")
        assert load_recipe(tmp_path / "mine.toml") == load_recipe(name)
    assert check_options(load_recipe(name).model, load_recipe(name).options).keys() == load_recipe(name).options.keys()


def test_an_edited_recipe_and_the_flags_reach_the_run(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("recipe", "edgenet").out.replace("batch = 64", "batch = 8"))
    flags = ("--window", 2, "--rate", 20, "--channels", "acc", "--seed", 3)
    result = cli("train", *QUICK, *flags, "--recipe", tmp_path / "mine.toml", "--out", tmp_path / "run", "--json").json
    stored = tomllib.loads((tmp_path / "run" / "recipe.toml").read_text())
    assert (stored["seed"], stored["training"]["batch"], stored["data"]["hop_s"]) == (3, 8, 1.0)
    assert result["simulated"] and result["test"]["windows"] in (3 * 19, 3 * 19 - 1)
    assert cli("evaluate", tmp_path / "run", "--json").json["confusion"] == result["test"]["confusion"]
    assert "true \\ predicted" in cli("evaluate", tmp_path / "run").out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[training]\nepoch = 3", "Did you mean 'epochs'"),
        ("[training]\nepochs = 'many'", "whole number"),
        ("[options]\nwidht = 3", "widht"),
        ("[augment]\nrotation_deg = 500", "0 to 180"),
        ("seed = 1\rmodel = 'Edgenet'", "Did you mean 'edgenet'"),
        ("model = ", "not valid TOML"),
    ],
)
def test_a_bad_recipe_is_refused_before_anything_is_written(cli, tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    outcome = cli("train", *QUICK, "--recipe", tmp_path / "bad.toml", "--out", tmp_path / "run")
    assert outcome.code == 2 and cause in outcome.err
    assert not (tmp_path / "run").exists()


def test_a_folder_of_other_files_is_not_replaced(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for flags in ((), ("--resume",)):
        outcome = cli("train", *QUICK, "--out", tmp_path, *flags)
        assert outcome.code == 2 and "--force" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_random_split_warns(cli, tmp_path):
    assert "leaks" in cli("train", *QUICK, "--split", "random", "--out", tmp_path / "run").err


def test_cross_validation_reports_the_mean_of_its_folds(cli, tmp_path):
    result = cli("train", *QUICK, "--folds", 3, "--out", tmp_path, "--json").json
    assert sum(len(fold["test"]["per_subject"]) for fold in result["folds"]) == 6
    assert result["accuracy"] == pytest.approx(sum(fold["test"]["accuracy"] for fold in result["folds"]) / 3)


def test_ablation_leaves_out_each_sensor(cli, tmp_path):
    from edge_har.training import load_run

    runs = cli("ablate", *QUICK, "--out", tmp_path, "--json").json["runs"]
    first_channels = {row["name"]: load_run(row["run"]).info.inputs[0].channels[::3] for row in runs}
    assert first_channels == {"all": ("acc_x", "gyro_x"), "without-acc": ("gyro_x",), "without-gyro": ("acc_x",)}
