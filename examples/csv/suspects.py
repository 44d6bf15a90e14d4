"""Refuses rows that can be read, but would likely be ranked as nobody meant."""

import re
import unicodedata
from decimal import Decimal

from cells import Cell, Column, Role, Value, cells_of
from table import BadFile, Table

TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|sum|average|mean", re.IGNORECASE
)


def labels(table: Table, columns: list[Column]) -> list[Cell]:
    cells = (cell for row in table.rows for cell in cells_of(row, columns))
    return [cell for cell in cells if cell.column.role == Role.LABEL]


def check_totals(
    table: Table, columns: list[Column], values: list[list[Value]]
) -> None:
    """Refuses a row that is called a total, and a last row that adds up the others."""
    *above, last = values

    def adds_up(place: int) -> bool:
        parts = [row[place] for row in above]
        terms = [part for part in parts if isinstance(part, Decimal) and part != 0]
        return len(terms) >= 3 and sum(terms) == last[place]

    lines = [cell.line for cell in labels(table, columns) if TOTAL.fullmatch(cell.text)]
    numbers = [place for place, column in enumerate(columns) if column.is_numeric]
    if numbers and all(map(adds_up, numbers)):
        lines.append(table.rows[-1].line)
    if lines:
        raise BadFile(
            f"line {lines[0]}: this looks like a row of totals, which would be "
            "ranked as an option. Remove it, or give --keep-totals"
        )


def check_spellings(table: Table, columns: list[Column]) -> None:
    """Refuses labels such as "Bolt" and "bolt.", which would compete with each other."""
    earliest: dict[tuple[str, str], Cell] = {}
    for cell in labels(table, columns):
        plain = unicodedata.normalize("NFKC", cell.text).casefold().rstrip(".,;: ")
        first = earliest.setdefault((cell.column.name, plain), cell)
        if first.text != cell.text:
            raise BadFile(
                f"{cell}, but on {first}. Spell them alike, "
                "or give --keep-spellings if they are not the same"
            )


def check_gaps(
    table: Table, columns: list[Column], values: list[list[Value]], nulls: str | None
) -> None:
    """Refuses a gap that `nulls` does not provide for, as arsp would, but with its line."""
    if nulls == "skip":
        return
    for row, row_values in zip(table.rows, values):
        for cell, value in zip(cells_of(row, columns), row_values):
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
