"""CSV that a spreadsheet shows as it was meant: text stays text, even if it begins like a formula."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from edge_har.files import new_file

# Leading apostrophes are part of the pattern, so that protecting a cell can always be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def protect(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotect(cell: str) -> str:
    """The text that `protect` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, force: bool) -> None:
    """Write a UTF-8 table, whole or not at all. Strings are protected; pass numbers as numbers and blanks as None."""
    with new_file(path, force=force) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as f:
        plain = csv.writer(f, lineterminator="\n")
        # Spreadsheets in many countries split at semicolons, so text that holds one is quoted too.
        quoted = csv.writer(f, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        plain.writerow(map(protect, header))
        for row in rows:
            cells = [protect(cell) if isinstance(cell, str) else cell for cell in row]
            splits = any(isinstance(cell, str) and (";" in cell or "\t" in cell or "\r" in cell) for cell in cells)
            (quoted if splits else plain).writerow(cells)
