"""The public data sets. Adding one takes a module with `load(folder) -> Dataset` and one entry here."""

from dataclasses import dataclass, replace
from pathlib import Path

from edge_har.datasets.carry_sources import CARRY, CARRY_MORE, Part
from edge_har.datasets.subsets import SUBSETS, Subset
from edge_har.errors import unknown

SIMULATED = "simulated"
_UCI = "https://archive.ics.uci.edu/static/public"
_UCI_HAR_TERMS = "Cite the paper. The README bars commercial use; UCI lists CC BY 4.0 (unconfirmed)."


@dataclass(frozen=True, kw_only=True)
class Source:
    name: str
    summary: str
    terms: str
    citation: str
    subjects: int  # as published
    size_mb: int  # roughly, unpacked
    marks: tuple[str, ...] = ()  # patterns below the loader's folder; any one of them identifies the set
    url: str | None = None
    manual: str = ""  # how to get a set that has no address
    derived: bool = False  # it has no files of its own
    made_from: tuple[str, ...] = ()  # the sets that a derived one reads
    uneven: bool = False  # recorded on an uneven clock, so its `load` also takes `rate_hz`
    parts: tuple[Part, ...] = ()  # the sources that it is packed from
    subset: Subset | None = None  # it is this part of another set

    @property
    def stored_as(self) -> str:
        """The name of the set whose files it reads."""
        return self.subset.of if self.subset else self.name

    @property
    def module(self) -> str:
        return f"edge_har.datasets.{self.stored_as.replace('-', '_')}"

    def root_in(self, folder: Path, *, depth: int = 4) -> Path | None:
        """The folder that the loader reads: `folder` or one below it, since archives add levels of their own."""
        for level in range(depth + 1):
            for root in sorted(folder.glob("*/" * level)) if level else [folder]:
                if any(next(root.glob(mark), None) for mark in self.marks):
                    return root
        return None


def _packed(name: str, summary: str, parts: tuple[Part, ...], size_mb: int) -> Source:
    return Source(
        name=name,
        summary=summary,
        terms=" ".join(f"{part.name}: {part.terms}." for part in parts),
        citation="; ".join(part.citation for part in parts),
        subjects=sum(part.subjects for part in parts),
        size_mb=size_mb,
        marks=tuple(f"{part.name}.npz" for part in parts),
        uneven=True,
        parts=parts,
    )


_WHOLE = (
    Source(
        name="hapt",
        summary="Phone at the waist, 50 Hz; six activities and six transitions",
        terms=_UCI_HAR_TERMS,
        citation="Reyes-Ortiz et al., Transition-Aware Human Activity Recognition Using Smartphones, 2016",
        subjects=30,
        size_mb=240,
        marks=("RawData/labels.txt",),
        url=f"{_UCI}/341/smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
    ),
    Source(
        name="uci-har",
        summary="Phone at the waist, 50 Hz; six activities, published as filtered windows",
        terms=_UCI_HAR_TERMS,
        citation="Anguita et al., A Public Domain Dataset for Human Activity Recognition Using Smartphones, 2013",
        subjects=30,
        size_mb=280,
        marks=("train/Inertial Signals/total_acc_x_train.txt",),
        url=f"{_UCI}/240/human+activity+recognition+using+smartphones.zip",
    ),
    Source(
        name="wisdm",
        summary="Phone in a pocket, acceleration at about 20 Hz; six activities",
        terms="Cite the paper, and keep its readme.txt with any copy.",
        citation="Kwapisz, Weiss and Moore, Activity Recognition using Cell Phone Accelerometers, 2010",
        subjects=36,
        size_mb=57,
        marks=("WISDM_ar_v1.1_raw.txt",),
        url="https://www.cis.fordham.edu/wisdm/includes/datasets/latest/WISDM_ar_latest.tar.gz",
        uneven=True,
    ),
    Source(
        name="pamap2",
        summary="Hand, chest and ankle, 100 Hz; 12 activities and 6 optional ones",
        terms="CC BY 4.0 (unconfirmed).",
        citation="Reiss and Stricker, Introducing a New Benchmarked Dataset for Activity Monitoring, 2012",
        subjects=9,
        size_mb=1700,
        marks=("Protocol/subject1*.dat",),
        url=f"{_UCI}/231/pamap2+physical+activity+monitoring.zip",
    ),
    Source(
        name="motionsense",
        summary="iPhone in a trouser pocket, 50 Hz; six activities",
        terms="MIT licence.",
        citation="Malekzadeh et al., Mobile Sensor Data Anonymization, 2019",
        subjects=24,
        size_mb=400,
        marks=("A_DeviceMotion_data/???_*/sub_*.csv",),
        url="https://github.com/mmalekzadeh/motion-sense/archive/refs/heads/master.zip",
    ),
    Source(
        name="dsads",
        summary="Torso, arms and legs, 25 Hz; 19 daily and sports activities",
        terms="CC BY 4.0 (unconfirmed).",
        citation="Altun, Barshan and Tunçel, Comparative Study on Classifying Human Activities with Miniature "
        "Inertial and Magnetic Sensors, 2010",
        subjects=8,
        size_mb=420,
        marks=("a[01][0-9]/p[1-8]/s[0-6][0-9].txt",),
        url=f"{_UCI}/256/daily+and+sports+activities.zip",
    ),
    Source(
        name="newbee",
        summary="Insole pressure and leg motion, 60 Hz; level walking, stairs and slopes",
        terms="See the publisher's page (unconfirmed).",
        citation="Losing and Hasenjäger, A Multi-Modal Gait Database of Natural Everyday-Walk in an Urban "
        "Environment, 2022",
        subjects=20,
        size_mb=0,
        marks=("course[A-C]/id*/xsens.csv",),
        manual="Follow the data link in https://doi.org/10.1038/s41597-022-01580-3 and download data_set",
    ),
    Source(
        name="wrist-ppg",
        summary="Chest ECG, wrist pulse and motion, 256 Hz; walking, running and two bike loads",
        terms="ODC-By (unconfirmed).",
        citation="Jarchi and Casson, Description of a Database Containing Wrist PPG Signals Recorded during "
        "Physical Exercise with Both Accelerometer and Gyroscope Measures of Motion, 2016",
        subjects=8,
        size_mb=50,
        marks=("s[0-9]_*.hea", "s[0-9]_*.edf"),
        url="https://physionet.org/static/published-projects/wrist/wrist-ppg-during-exercise-1.0.0.zip",
    ),
    Source(
        name="e4",
        summary="Wristband pulse, motion, skin conductance and temperature, 4 to 64 Hz; stress and exercise",
        terms="ODC-By.",
        citation="Hongn et al., Wearable Physiological Signals under Acute Stress and Exercise Conditions, 2025",
        subjects=36,
        size_mb=260,
        marks=("STRESS/*/BVP.csv", "AEROBIC/*/BVP.csv", "ANAEROBIC/*/BVP.csv"),
        url="https://physionet.org/content/wearable-device-dataset/get-zip/1.0.1/",
    ),
    _packed("carry", "Acceleration from many phones, watches and carrying positions, from four sets", CARRY, 7),
    _packed("carry-more", "More acceleration, with stairs, cycling and vehicles, from six sets", CARRY_MORE, 21),
    Source(
        name="phone-mix",
        summary="The acceleration of carry, carry-more and motionsense under five labels, with simulated rides",
        terms="Those of its three parts.",
        citation="Cite its three parts.",
        subjects=0,
        size_mb=0,
        derived=True,
        made_from=("carry", "carry-more", "motionsense-subset"),
    ),
    Source(
        name=SIMULATED,
        derived=True,
        summary="Simulated motion for trying the tools; its scores say nothing about people",
        terms="Simulated by edge-har; no restrictions.",
        citation="",
        subjects=0,
        size_mb=0,
    ),
)
SOURCES = _WHOLE + tuple(
    replace(whole, name=f"{whole.name}-subset", summary=subset.summary, subjects=subset.subjects, subset=subset)
    for whole in _WHOLE
    for subset in SUBSETS
    if subset.of == whole.name
)
NAMES = tuple(source.name for source in SOURCES)


def source_named(name: str) -> Source:
    for source in SOURCES:
        if source.name == name:
            return source
    raise unknown("data set", name, NAMES)


def packed_from(name: str) -> tuple[Source, Part] | None:
    """The set that has a source of this name, and that source."""
    return next(((source, part) for source in SOURCES for part in source.parts if part.name == name), None)
