"""Refuses rows that can be read, but would likely be ranked as nobody meant."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import NoReturn

from cells import Cell, Notation, Value
from columns import Column, Role
from table import BadFile

TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|sum|average|mean", re.IGNORECASE
)
# A scenario that sums up the others, as in a benchmark's table that has been melted.
SUMMARY_SCENARIO = re.compile(r"(average|avg\.?|mean)[ _]?rank|all", re.IGNORECASE)


def labels(rows: list[list[Cell]]) -> list[Cell]:
    return [
        cell
        for row in rows
        for cell in row
        if cell.column.role in (Role.KEY, Role.SCENARIO)
    ]


def ends_in_its_sum(column: Sequence[Value]) -> bool:
    *above, last = column
    terms = [part for part in above if isinstance(part, Decimal) and part != 0]
    return len(terms) >= 3 and sum(terms) == last


def refuse_total(line: int) -> NoReturn:
    raise BadFile(
        f"line {line}: this looks like a row of totals, which would be "
        "ranked with the others. Remove it, or give --keep-totals"
    )


def check_named_totals(rows: list[list[Cell]]) -> None:
    for cell in labels(rows):
        is_a_scenario = cell.column.role == Role.SCENARIO
        if TOTAL.fullmatch(cell.text) or (
            is_a_scenario and SUMMARY_SCENARIO.fullmatch(cell.text)
        ):
            refuse_total(cell.line)


def check_last_row(rows: list[list[Cell]], notation: Notation) -> None:
    """Refuses a last row that adds up the others."""
    numbers = [
        [notation.read(cell.text) for cell in cells]
        for cells in zip(*rows)
        if cells[0].column.is_numeric
    ]
    if numbers and all(map(ends_in_its_sum, numbers)):
        refuse_total(rows[-1][0].line)


def plain_spelling(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".,;: ")


def check_spellings(rows: list[list[Cell]]) -> None:
    """Refuses labels such as "Bolt" and "bolt.", which would compete with each other."""
    earliest: dict[tuple[str, str], Cell] = {}
    for cell in labels(rows):
        plain = plain_spelling(cell.text)
        first = earliest.setdefault((cell.column.name, plain), cell)
        if first.text != cell.text:
            raise BadFile(
                f"{cell}, but on {first}. Spell them alike, "
                "or give --keep-spellings if they are not the same"
            )


def check_gaps(
    rows: list[list[Cell]],
    values: list[list[Value]],
    nulls: str | None,
    needs_scores: bool,
) -> None:
    """Refuses a gap that nothing provides for, as arsp would, but with its line."""
    if nulls == "skip":
        return
    for row, row_values in zip(rows, values):
        if None not in row_values:
            continue
        for cell in unexplained_gaps(list(zip(row, row_values))):
            if cell.column.role != Role.ATTRIBUTE:
                cure = "Fill it in"
            elif needs_scores:
                cure = 'If gaps are failures, add "else" and what one counts as to its item in --attributes'
            elif nulls != "absent":
                cure = "Give --nulls absent if gaps are failures"
            else:
                continue
            raise BadFile(
                f"{cell}, a gap. {cure}, or give --nulls skip to drop such rows"
            )


def unexplained_gaps(row: list[tuple[Cell, Value]]) -> list[Cell]:
    """The gaps in a row that no limit or `else` deals with."""
    limited = [(cell, value) for cell, value in row if cell.column.role == Role.LIMIT]
    has_failed = not all(
        isinstance(value, Decimal) and cell.column.allows(value)
        for cell, value in limited
    )
    gaps = [cell for cell, value in row if value is None]
    missing = [cell.column.name for cell in gaps]

    def is_explained(column: Column) -> bool:
        if column.role == Role.ATTRIBUTE:
            return has_failed or column.has_else
        if column.role == Role.STANDARD_ERROR:
            return has_failed or column.error_of in missing
        return column.role == Role.LIMIT

    return [cell for cell in gaps if not is_explained(cell.column)]
