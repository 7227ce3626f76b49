"""The look that all plots share, and their way into a page."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

INK, MUTED, RULE = "#1c2430", "#5d6878", "#e3e7ed"
COLOURS = (
    *("#1f6fd0", "#e0701a", "#1a9a6c", "#c8375a", "#7c55c7", "#8c6a3f", "#d45fb5", "#5d6878"),
    *("#a3a118", "#17a5bd", "#0b3a75", "#f0a85c", "#0d5239", "#7d1630", "#b79cf0", "#9db0c6"),
)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a label such as $x$ is text
    "svg.fonttype": "none",  # the browser draws the text, in any script, and can search it
    "svg.hashsalt": "edge-har",  # the same figure gives the same bytes
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#b7c0cc",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
}


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. Draw it and call `to_svg` inside the block; a user's matplotlibrc is ignored."""
    with matplotlib.rc_context(), warnings.catch_warnings(action="ignore", category=UserWarning):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield Figure(figsize=(width, height), layout="constrained")


def to_svg(figure: Figure) -> str:
    """The `<svg>` element, with all text escaped."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return buffer.getvalue()[buffer.getvalue().index("<svg") :]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def shortened(text: str, most: int = 40) -> str:
    """One line that leaves room for the plot. The tables have the whole text."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def compact(value: float) -> str:
    """1,500, 20 k or 3 M."""
    for size, suffix, least in ((1e9, " G", 1e9), (1e6, " M", 1e6), (1e3, " k", 1e4)):
        if value >= least:
            return f"{value / size:g}{suffix}"
    return f"{value:,g}"


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis, at 1, 2 and 5 where there is room."""
    steps = (1.0,) if high > 2000 * low else (1.0, 2.0, 5.0) if high > 8 * low else (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=30))
    axis.set_major_formatter(FuncFormatter(lambda value, _: compact(value)))
    axis.set_minor_formatter(NullFormatter())
