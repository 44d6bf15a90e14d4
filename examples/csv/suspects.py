"""Refuses rows that can be read, but would likely be ranked as nobody meant."""

import re
import unicodedata
from decimal import Decimal

from cells import Cell, Role, Value
from table import BadFile

TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|sum|average|mean", re.IGNORECASE
)


def labels(rows: list[list[Cell]]) -> list[Cell]:
    return [cell for row in rows for cell in row if cell.column.role == Role.LABEL]


def check_totals(rows: list[list[Cell]], values: list[list[Value]]) -> None:
    """Refuses a row that is called a total, and a last row that adds up the others."""
    *above, last = values

    def adds_up(place: int) -> bool:
        parts = [row[place] for row in above]
        terms = [part for part in parts if isinstance(part, Decimal) and part != 0]
        return len(terms) >= 3 and sum(terms) == last[place]

    lines = [cell.line for cell in labels(rows) if TOTAL.fullmatch(cell.text)]
    numbers = [place for place, cell in enumerate(rows[-1]) if cell.column.is_numeric]
    if numbers and all(map(adds_up, numbers)):
        lines.append(rows[-1][0].line)
    if lines:
        raise BadFile(
            f"line {lines[0]}: this looks like a row of totals, which would be "
            "ranked as an option. Remove it, or give --keep-totals"
        )


def check_spellings(rows: list[list[Cell]]) -> None:
    """Refuses labels such as "Bolt" and "bolt.", which would compete with each other."""
    earliest: dict[tuple[str, str], Cell] = {}
    for cell in labels(rows):
        plain = unicodedata.normalize("NFKC", cell.text).casefold().rstrip(".,;: ")
        first = earliest.setdefault((cell.column.name, plain), cell)
        if first.text != cell.text:
            raise BadFile(
                f"{cell}, but on {first}. Spell them alike, "
                "or give --keep-spellings if they are not the same"
            )


def check_gaps(
    rows: list[list[Cell]], values: list[list[Value]], nulls: str | None
) -> None:
    """Refuses a gap that `nulls` does not provide for, as arsp would, but with its line."""
    if nulls == "skip":
        return
    for row, row_values in zip(rows, values):
        for cell, value in zip(row, row_values):
            may_fail = cell.column.role == Role.ATTRIBUTE
            if value is None and not (may_fail and nulls == "absent"):
                cure = (
                    "Give --nulls absent if gaps are failures"
                    if may_fail
                    else "Fill it in"
                )
                raise BadFile(
                    f"{cell}, a gap. {cure}, or give --nulls skip to drop such rows"
                )
