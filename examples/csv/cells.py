"""Turns a table's cells into labels and numbers."""

import re
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto

from table import BadFile, Table

GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}

Value = str | Decimal | None


class Role(Enum):
    LABEL = auto()  # A key or a scenario.
    ATTRIBUTE = auto()
    WEIGHT = auto()


@dataclass
class Column:
    name: str
    role: Role

    @property
    def is_numeric(self) -> bool:
        return self.role != Role.LABEL


@dataclass
class Cell:
    line: int
    column: Column
    text: str

    def __str__(self) -> str:
        return f'line {self.line}: {self.column.name} is "{self.text}"'


def cells_of(table: Table, columns: list[Column]) -> list[list[Cell]]:
    return [
        [Cell(row.line, column, text) for column, text in zip(columns, row.cells)]
        for row in table.rows
    ]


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


def value_of(cell: Cell, notation: Notation) -> Value:
    if not cell.column.is_numeric:
        return cell.text or None
    number = notation.read(cell.text)
    if number is None and cell.text.lower() not in GAPS:
        raise BadFile(f"{cell}, which is not a number with a decimal {notation.name}")
    return number


def read_values(
    rows: list[list[Cell]], separator: str, decimal: str | None
) -> list[list[Value]]:
    if decimal:
        notation = COMMA if decimal == "comma" else POINT
    else:
        numbers = [cell for row in rows for cell in row if cell.column.is_numeric]
        notation = find_notation(numbers, separator)
    return [[value_of(cell, notation) for cell in row] for row in rows]
