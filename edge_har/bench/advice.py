"""What follows from the figures: the file to ship, and where int8 does not pay."""

import dataclasses
from collections.abc import Iterator, Sequence

from edge_har.bench.results import Benchmark, Choice, Result

_TIE_PERCENT = 3.0  # closer than this, two rows count as equal
_MAX_TIE_PERCENT = 15.0  # however noisy the machine


def conclude(benchmark: Benchmark) -> Benchmark:
    """Fill in `ship` and `notes`. Each bundle gets its own choice, since bundles may solve different tasks."""
    groups: dict[str, list[Result]] = {}
    for row in benchmark.results:
        if row.error is None and row.cost:
            groups.setdefault(row.bundle, []).append(row)
    notes = [note for rows in groups.values() for note in _float_wins(rows, named=len(groups) > 1)]
    return dataclasses.replace(
        benchmark,
        ship=tuple(_choose(rows) for rows in groups.values()),
        notes=tuple(dict.fromkeys([*benchmark.notes, *notes])),
    )


def _choose(rows: Sequence[Result]) -> Choice:
    """The cheapest row. Among rows as cheap within the noise, the one with fewest threads, then the smallest."""
    best = min(rows, key=_cost)
    equals = [row for row in rows if not _cheaper(best, row)]
    chosen = min(equals, key=lambda row: (row.threads, row.bytes or 0, _cost(row)))
    timed = chosen.p50_us is not None
    if len(rows) == 1:
        reason = "the only one that ran"
    elif chosen is best:
        reason = "the fastest" if timed else "the fewest instructions, which need not be the least time"
    else:
        merit = "on fewer threads" if chosen.threads < best.threads else "smaller"
        reason = (
            f"{'as fast as the fastest within the noise' if timed else 'about the fewest instructions'}, and {merit}"
        )
    if not chosen.verified:
        reason += "; its answers were not checked"
    return Choice(file=chosen.file, bundle=chosen.bundle, runtime=chosen.runtime, threads=chosen.threads, reason=reason)


def _float_wins(rows: Sequence[Result], *, named: bool) -> Iterator[str]:
    for runtime in dict.fromkeys(row.runtime for row in rows):
        floats, ints = ([r for r in rows if (r.runtime, r.precision) == (runtime, p)] for p in ("float32", "int8"))
        if floats and ints and _cheaper(exact := min(floats, key=_cost), small := min(ints, key=_cost)):
            where = f"{exact.bundle} in {runtime}" if named else runtime
            if exact.p50_us is None:
                yield f"With {where}, float needs fewer instructions than int8: {exact.cost:,} against {small.cost:,}."
            else:
                yield f"With {where}, float is faster than int8 here: {exact.cost:,.1f} against {small.cost:,.1f} µs."


def _cheaper(one: Result, other: Result) -> bool:
    noise = min(_MAX_TIE_PERCENT, max(_TIE_PERCENT, one.spread_percent or 0, other.spread_percent or 0))
    return _cost(one) * (1 + noise / 100) < _cost(other)


def _cost(row: Result) -> float:
    return row.cost or 0.0
