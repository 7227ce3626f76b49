"""A limit on a file's size and time, and the record of a search for the best model within it."""

import math
from dataclasses import dataclass
from pathlib import Path

from edge_har.errors import CheckFailed, EdgeHarError
from edge_har.files import read_json
from edge_har.schema import parse

SEARCH = "search.json"  # in the run that a search chose


@dataclass(frozen=True, kw_only=True)
class Budget:
    """One exported file has to meet both limits. A KB is 1,000 bytes; time is the median on one thread here."""

    max_kb: float | None = None
    max_us: float | None = None

    def __post_init__(self) -> None:
        if self.max_kb is None and self.max_us is None:
            raise EdgeHarError("A budget needs --max-kb, --max-us or both.")
        for option, limit in (("--max-kb", self.max_kb), ("--max-us", self.max_us)):
            if limit is not None and not 0 < limit < math.inf:
                raise EdgeHarError(f"{option} must be a number above 0, not {limit:g}.")

    def load(self, size: int, p50_us: float) -> float:
        """The larger of the two shares of the budget that a file takes. Up to 1 fits."""
        return max(size / 1000 / (self.max_kb or math.inf), p50_us / (self.max_us or math.inf))

    def __str__(self) -> str:
        limits = ((self.max_kb, "KB"), (self.max_us, "µs"))
        return " and ".join(f"{limit:g} {unit}" for limit, unit in limits if limit is not None)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trained candidate, by its most accurate file that fits or else by the file that comes nearest."""

    method: str  # the options of `compress` that make it
    model: str
    parameters: int
    multiply_adds: int
    file: str
    bytes: int
    p50_us: float
    accuracy: float  # of that file, on validation windows
    macro_f1: float
    fits: bool

    def __str__(self) -> str:
        figures = f"{self.bytes / 1000:,.1f} KB, {self.p50_us:,.1f} µs and {self.accuracy:.2f}% accuracy"
        return f"{self.method}, whose {self.file} has {figures}"


@dataclass(frozen=True, kw_only=True)
class Search:
    """The contents of search.json."""

    budget: Budget
    trials: tuple[Trial, ...]
    measured_on: str
    device: str

    @property
    def best(self) -> Trial:
        """The most accurate trial that fits, and of equals the cheapest. If none fits, the nearest miss."""
        return best_of(self.trials, self.budget)


class NothingFits(CheckFailed):
    def __init__(self, search: Search) -> None:
        super().__init__(
            f"Nothing fits {search.budget}. The nearest miss is {search.best}. Raise the budget to that, or train "
            "with a shorter --window or a lower --rate."
        )
        self.search = search


def load_search(run: Path) -> Search | None:
    """None unless a search chose this run."""
    path = run / SEARCH
    return parse(Search, read_json(path), str(path)) if path.is_file() else None


def best_of(trials: tuple[Trial, ...], budget: Budget) -> Trial:
    def rank(trial: Trial) -> tuple[bool, float, float]:
        return not trial.fits, -trial.accuracy if trial.fits else 0, budget.load(trial.bytes, trial.p50_us)

    return min(trials, key=rank)
