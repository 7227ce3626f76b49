"""How well our 561 features rank windows as HAPT's published values do.

    python -m benchmarks.feature_oracle ORACLE_FOLDER UCI_HAR_FOLDER

The oracle's hapt_561_features.npz holds `features` [windows, 561] and `uci_har_train_row`, each window's row in
UCI-HAR's training signals. Those signals are already free of noise, so no filter goes in front.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import stats

from benchmarks.common import RESULTS
from edge_har.files import write_json
from edge_har.models.features import Features
from edge_har.recordings.signals import ACC, GRAVITY, GYRO, InputSpec

RESULT = RESULTS / "feature_oracle.json"
THRESHOLD = 0.9


def rank_correlations(oracle: Path, uci_har: Path) -> NDArray[np.float64]:
    """Spearman's correlation for each column."""
    published = np.load(oracle / "hapt_561_features.npz")
    channels = []
    for sensor, unit in (("total_acc", GRAVITY), ("body_gyro", 1.0)):
        for axis in "xyz":
            lines = next(uci_har.rglob(f"{sensor}_{axis}_train.txt")).read_text().splitlines()
            channels.append(unit * np.loadtxt([lines[row] for row in published["uci_har_train_row"]]))
    windows = torch.tensor(np.stack(channels, -1), dtype=torch.float32)
    ours = Features(InputSpec("imu", ACC + GYRO, 50.0, 128))(windows)[:, 0].numpy()
    return stats.pearsonr(stats.rankdata(ours, axis=0), stats.rankdata(published["features"], axis=0)).statistic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("oracle", type=Path)
    parser.add_argument("uci_har", type=Path)
    arguments = parser.parse_args()
    correlations = rank_correlations(arguments.oracle, arguments.uci_har)
    names = (arguments.oracle / "features.txt").read_text().split()
    below = {f"{n + 1} {names[n]}": round(float(r), 3) for n, r in enumerate(correlations) if not r > THRESHOLD}
    result = {"threshold": THRESHOLD, "columns_above": len(correlations) - len(below)}
    write_json(RESULT, result | {"median": round(float(np.median(correlations)), 3), "below": below})
    print(result)


if __name__ == "__main__":
    main()
