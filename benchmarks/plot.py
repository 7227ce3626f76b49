"""Draws docs/accuracy-latency.svg from the committed results, for `benchmarks.tables`."""

from dataclasses import dataclass
from itertools import product

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from benchmarks.common import ROOT, read_results
from benchmarks.reproduce_table import int8_change, mean
from benchmarks.speed_table import fastest, scored_and_timed
from edge_har.report.drawing import INK, MUTED, colour, plain_log_ticks, styled, to_svg

PLOT = ROOT / "docs" / "accuracy-latency.svg"
OURS, PRUNED, PAPER, STOCK = colour(1), colour(2), colour(0), "#8d98a8"


@dataclass(frozen=True)
class Mark:
    name: str
    p50_us: float
    accuracy: float
    ink: str


def marks() -> tuple[dict[str, Mark], dict[str, Mark]]:
    """Each model's fastest int8 file of ours, and its fastest stock file at the float model's accuracy."""
    ours, stock = {}, {}
    for name in read_results("speed")["models"]:
        run, entry = scored_and_timed(name)
        if not run or not entry:
            continue
        original = name.removesuffix("-pruned")
        if int8_change(run):
            file, p50_us = fastest(entry["ours"], "int8")
            ink = PRUNED if name != original else OURS if name.startswith("edgenet") else PAPER
            accuracy = mean(run, "int8", file.rpartition(".")[2], "accuracy")
            ours[name] = Mark(_title(name), p50_us, accuracy, ink)
        if name == original and not name.startswith("edgenet"):
            stock[name] = Mark(_title(name), fastest(entry["stock"])[1], mean(run, "accuracy"), STOCK)
    return ours, stock


def _title(name: str) -> str:
    return name.replace("-pruned", ", pruned").replace("tinierhar", "TinierHAR")


def draw(ours: dict[str, Mark], stock: dict[str, Mark], device: str) -> str:
    with styled(9, 5) as figure:
        axes = figure.subplots()
        for name in (name for name in ours if name in stock):
            pair = ours[name], stock[name]
            axes.plot([mark.p50_us for mark in pair], [mark.accuracy for mark in pair], color="#c5ccd6", lw=1)
        every = [*stock.values(), *ours.values()]
        for mark in every:
            axes.plot(mark.p50_us, mark.accuracy, "o", color=mark.ink, mfc="white" if mark.ink == STOCK else mark.ink)
        times = [mark.p50_us for mark in every]
        axes.set(xscale="log", xlim=(min(times) / 1.6, max(times) * 2.2))
        axes.set(
            xlabel=f"median µs for one window, on one thread of {device}", ylabel="accuracy on HAPT's test subjects, %"
        )
        axes.margins(y=0.08)
        plain_log_ticks(axes.xaxis, *axes.get_xlim())
        titles = {
            OURS: "edgenet, int8",
            PAPER: "paper's model, int8",
            PRUNED: "pruned, int8",
            STOCK: "fastest stock file, at float accuracy",
        }
        keys = [
            Line2D([], [], marker="o", ls="", color=ink, mfc="white" if ink == STOCK else ink, label=title)
            for ink, title in titles.items()
        ]
        figure.legend(handles=keys, loc="outside upper center", ncols=4)
        figure.draw_without_rendering()
        _label(axes, [*ours.values(), *(mark for name, mark in stock.items() if name not in ours)], every)
        return to_svg(figure)


def _label(axes: Axes, named: list[Mark], every: list[Mark]) -> None:
    """Put each name at the nearest place where it covers no mark and no other name."""
    centres = axes.transData.transform([(mark.p50_us, mark.accuracy) for mark in every])
    taken = [Bbox.from_bounds(x - 5, y - 5, 10, 10) for x, y in centres]
    for mark in named:
        for rise, (shift, side) in product((0, 9, -9, 18, -18), ((-7, "right"), (7, "left"), (0, "center"))):
            text = axes.annotate(
                mark.name,
                (mark.p50_us, mark.accuracy),
                (shift, rise),
                textcoords="offset points",
                ha=side,
                va="center",
                fontsize=8.5,
                bbox={"color": "white", "pad": 0.5, "linewidth": 0},
                color=MUTED if mark.ink == STOCK else INK,
            )
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and box.x0 > axes.bbox.x0:
                taken.append(box)
                break
            text.remove()
        else:
            axes.add_artist(text)


def redraw() -> None:
    PLOT.write_text(draw(*marks(), read_results("speed")["device"]["name"]), encoding="utf-8")
