"""Small files as users bring them, and how to load them."""

import numpy as np

from edge_har.datasets.user import load_user_dataset
from tests.recordings.helpers import PLAIN, TIME, A, W, table, walk, write

XYZ = "time,acc_x,acc_y,acc_z"
EXPORT = {"Accelerometer.csv": table("time,x,y,z", TIME, A), "Gyroscope.csv": table("time,x,y,z", TIME, W)}
LONG_TIME = np.arange(1500) / 50
LONG_A = walk(LONG_TIME)[0]
LONG = table(XYZ, LONG_TIME, LONG_A)
RANGES = "start,end,label\n2,12.5,sit\n15,28,walk\n"
SPANS = [("sit", 2, 12.5), ("walk", 15, 28)]


def load(tmp_path, files, name="set", **arguments):
    return load_user_dataset(write(tmp_path / name, files), **arguments)


def grid(form, people, labels, content=PLAIN):
    return {form.format(s=person, l=label): content for person in people for label in labels}


def spans(dataset):
    return [(s.label, round(s.start_s, 2), round(s.end_s, 2)) for take in dataset.takes for s in take.spans]
