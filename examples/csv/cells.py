"""Turns a table's cells into keys and numbers, and refuses what could be misread."""

from __future__ import annotations

import re
from dataclasses import dataclass
from decimal import Decimal

from table import BadFile, Table

GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|sum|average|mean", re.IGNORECASE
)


@dataclass
class Column:
    name: str
    numeric: bool


@dataclass
class Cell:
    line: int
    column: str
    text: str

    def __str__(self) -> str:
        return f'line {self.line}: {self.column} is "{self.text}"'


class Notation:
    """A way to write numbers: a decimal mark, and the marks that may group thousands."""

    def __init__(self, name: str, mark: str, grouping: str) -> None:
        self.name = name
        grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+"
        self.pattern = re.compile(
            rf"([-+]?)(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d{{1,3}})?"
        )

    def read(self, text: str) -> Decimal | None:
        found = self.pattern.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
        if not found:
            return None
        sign, whole, fraction, exponent = found.groups("")
        digits = re.sub(r"\D", "", whole)
        return Decimal(f"{sign}0{digits}.{fraction}{exponent}")


POINT = Notation("point", ".", ", '")
COMMA = Notation("comma", ",", ". '")


def is_gap(text: str) -> bool:
    return text.lower() in GAPS


def find_notation(numbers: list[Cell], separator: str) -> Notation:
    """The notation that some cell proves, such as 9,5. Alone, 1,234 proves nothing."""
    proofs: dict[Notation, Cell] = {}
    doubtful = []
    for cell in numbers:
        by_point, by_comma = POINT.read(cell.text), COMMA.read(cell.text)
        if by_point == by_comma:
            continue
        if by_point is None or by_comma is None:
            proofs.setdefault(COMMA if by_point is None else POINT, cell)
        elif separator != "," or "," in cell.text:
            # Between commas, 1.234 has only its usual meaning.
            doubtful.append(cell)

    if len(proofs) == 2:
        first, second = proofs.values()
        raise BadFile(f"{second}, but on {first}. Use one decimal mark throughout")
    if doubtful and not proofs:
        raise BadFile(
            f"{doubtful[0]}, where the mark may be decimal or may group thousands. "
            "Give --decimal point or --decimal comma"
        )
    return next(iter(proofs), POINT)


def value_of(cell: Cell, numeric: bool, notation: Notation) -> str | Decimal | None:
    if not numeric:
        return cell.text or None
    number = notation.read(cell.text)
    if number is None and not is_gap(cell.text):
        raise BadFile(f"{cell}, which is not a number with a decimal {notation.name}")
    return number


def check_totals(
    table: Table, columns: list[Column], values: list[list[str | Decimal | None]]
) -> None:
    """Refuses a row that is called a total, and a last row that adds up the others."""
    labels = [place for place, column in enumerate(columns) if not column.numeric]
    numbers = [place for place, column in enumerate(columns) if column.numeric]
    *above, last = values

    def adds_up(place: int) -> bool:
        parts = [row[place] for row in above]
        terms = [part for part in parts if isinstance(part, Decimal) and part != 0]
        return len(terms) >= 3 and sum(terms) == last[place]

    def is_called_total(cells: list[str]) -> bool:
        return any(TOTAL.fullmatch(cells[place]) for place in labels)

    suspects = [row for row in table.rows if is_called_total(row.cells)]
    if numbers and all(map(adds_up, numbers)):
        suspects.append(table.rows[-1])
    if suspects:
        raise BadFile(
            f"line {suspects[0].line}: this looks like a row of totals, which would be "
            "ranked as an option. Remove it, or give --keep-totals"
        )


def clean_rows(
    table: Table,
    columns: list[Column],
    decimal: str | None,
    allow_gaps: bool,
    keep_totals: bool,
) -> list[list[str | Decimal | None]]:
    rows = [
        [Cell(row.line, column.name, text) for column, text in zip(columns, row.cells)]
        for row in table.rows
    ]
    if decimal:
        notation = COMMA if decimal == "comma" else POINT
    else:
        numbers = [cell for row in rows for cell, c in zip(row, columns) if c.numeric]
        notation = find_notation(numbers, table.separator)

    values = [
        [value_of(cell, column.numeric, notation) for cell, column in zip(row, columns)]
        for row in rows
    ]
    if not keep_totals:
        check_totals(table, columns, values)
    if not allow_gaps:
        for row, row_values in zip(rows, values):
            if None in row_values:
                raise BadFile(
                    f"{row[row_values.index(None)]}, a gap. Give --nulls absent if gaps "
                    "are failures, or --nulls skip to leave such rows out"
                )
    return values
