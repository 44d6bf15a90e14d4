"""Turns a table's cells into labels and numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NoReturn

from columns import Column, Role
from table import BadFile, Row, Table

GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
# Those gaps that are seldom a name, but can be: NA is also North America.
LABEL_GAPS = {"na", "n/a", "#n/a", "nan", "null"}
BOOLEANS = {"true": 1, "false": 0, "t": 1, "f": 0, "yes": 1, "no": 0}

Value = str | Decimal | None


@dataclass
class Cell:
    line: int
    column: Column
    text: str
    # The column's name in the file, if that is another.
    heading: str | None = None

    def __str__(self) -> str:
        return f'line {self.line}: {self.heading or self.column.name} is "{self.text}"'


def cells_of(table: Table, columns: list[Column]) -> list[list[Cell]]:
    places = [table.header.place_of(column.name) for column in columns]
    return [
        [
            Cell(row.line, column, row.cells[place])
            for column, place in zip(columns, places)
        ]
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
        found = self.pattern.fullmatch(
            text.replace("\N{MINUS SIGN}", "-").removesuffix("%").rstrip()
        )
        if not found:
            return None
        sign, whole, fraction, exponent = found.groups("")
        digits = re.sub(r"\D", "", whole)
        return Decimal(f"{sign}0{digits}.{fraction}{exponent}")


POINT = Notation("point", ".", ", '")
COMMA = Notation("comma", ",", ". '")
# A whole price may have a dash of any kind for its cents, as in 950,-.
NO_CENTS = r",(?=[-\u2010-\u2015\u2212](?!\d))"
# A number with a mark in it, as in EUR 9,50.
MARKED_NUMBER = re.compile(rf"\d+(?:[.,]\d+)+(?:{NO_CENTS})?|\d+{NO_CENTS}")
# Commas between digits that say nothing of a file's numbers: ARMA(1,1), [64,32] and a log's 12:00:01,123.
LIST_OR_TIME = re.compile(r"\w\([\d, ]*\)|\[[\d, ]*\]|\d\d:\d\d:\d\d,\d{3}")


def clues_to_the_mark(rows: list[list[Cell]]) -> list[Cell]:
    """A few of the numeric cells, which show as much of the decimal mark as they all do."""
    first_of_its_kind: dict[tuple[bool, bool, bool], Cell] = {}
    for cell in (cell for row in rows for cell in row if cell.column.is_numeric):
        by_point, by_comma = POINT.read(cell.text), COMMA.read(cell.text)
        if by_point != by_comma:
            kind = (by_point is None, by_comma is None, "," in cell.text)
            first_of_its_kind.setdefault(kind, cell)
    return list(first_of_its_kind.values())


def number_with_a_decimal_comma(text: str) -> str | None:
    """A number like 9,5 or 1.234.567 that the text is or holds."""
    for number in [text, *MARKED_NUMBER.findall(LIST_OR_TIME.sub(" ", text))]:
        if POINT.read(number) is None and COMMA.read(number) is not None:
            return number
    return None


def sign_of_decimal_commas(table: Table) -> str | None:
    """Why 1.234 may be over a thousand in this file. Nothing says so in a plain file with commas between its cells."""
    if table.header.separator != ",":
        return "a file with this separator may have decimal commas"
    # A title that was typed has no quotes around its commas.
    titles = [Row(row.line, [",".join(row.cells)]) for row in table.header.title]
    seen: set[str] = set()
    for row in [*table.header.title, *titles, table.header.row, *table.rows]:
        for text in row.cells:
            if text not in seen and (number := number_with_a_decimal_comma(text)):
                return f'"{number}" on line {row.line} suggests decimal commas'
            seen.add(text)
    return None


def refuse_doubtful_marks(doubtful: list[Cell], table: Table) -> None:
    """Refuses a number like 1,234, and one like 1.234 unless it can have only its usual meaning."""
    either_way = "where the mark may be decimal or may group thousands"
    advice = "Give --decimal point or --decimal comma"
    for cell in doubtful:
        if "," in cell.text:
            raise BadFile(f"{cell}, {either_way}. {advice}")
    if doubtful and (sign := sign_of_decimal_commas(table)):
        raise BadFile(f"{doubtful[0]}, {either_way}, since {sign}. {advice}")


def find_notation(numbers: list[Cell], table: Table) -> Notation:
    """The notation that one of `numbers` proves, such as 9,5. Alone, 1,234 proves nothing."""
    proofs: dict[Notation, Cell] = {}
    doubtful = []
    for cell in numbers:
        by_point, by_comma = POINT.read(cell.text), COMMA.read(cell.text)
        if by_point == by_comma:
            continue
        if by_point is None or by_comma is None:
            proofs.setdefault(COMMA if by_point is None else POINT, cell)
        else:
            doubtful.append(cell)

    if len(proofs) == 2:
        first, second = proofs.values()
        raise BadFile(f"{second}, but on {first}. Use one decimal mark throughout")
    if not proofs:
        refuse_doubtful_marks(doubtful, table)
    return next(iter(proofs), POINT)


def notation_of(numbers: list[Cell], table: Table, decimal: str | None) -> Notation:
    named = {"point": POINT, "comma": COMMA}.get(decimal or "")
    return named or find_notation(numbers, table)


def is_a_value(text: str) -> bool:
    """Whether it is a boolean, or a number in some notation."""
    readings = (notation.read(text) for notation in (POINT, COMMA))
    return text.lower() in BOOLEANS or any(number is not None for number in readings)


def refuse_gap_or_name(cell: Cell) -> NoReturn:
    raise BadFile(
        f"{cell}, which may be a gap or a name. Give --na-labels gaps or --na-labels names"
    )


def label_of(cell: Cell, na_labels: str | None) -> str | None:
    if cell.text.lower() not in LABEL_GAPS or na_labels == "names":
        return cell.text or None
    if na_labels is None:
        refuse_gap_or_name(cell)
    return None


def number_of(cell: Cell, notation: Notation) -> Decimal | None:
    if cell.text.lower() in BOOLEANS:
        return Decimal(BOOLEANS[cell.text.lower()])
    number = notation.read(cell.text)
    if number is None and cell.text.lower() not in GAPS:
        raise BadFile(
            f"{cell}, which is not a number with a decimal {notation.name}. "
            "Correct it, or empty the cell if it marks a failure"
        )
    return number


def check_booleans(cells: Sequence[Cell], values: Sequence[Value]) -> None:
    """Refuses a column in which TRUE stands beside a number other than 0 and 1."""
    boolean = next((cell for cell in cells if cell.text.lower() in BOOLEANS), None)
    if boolean is None or boolean.column.role in (Role.KEY, Role.SCENARIO):
        return
    for cell, value in zip(cells, values):
        if value not in (None, 0, 1):
            raise BadFile(
                f"{boolean}, but on {cell}. A column holds booleans or numbers, not both"
            )


def check_percentages(cells: Sequence[Cell], values: Sequence[Value]) -> None:
    """Refuses a column in which 50% stands beside 0.5, or beside 50."""
    numbers = [cell for cell, value in zip(cells, values) if isinstance(value, Decimal)]
    for cell in numbers:
        if cell.text.endswith("%") != numbers[0].text.endswith("%"):
            raise BadFile(f"{cell}, but on {numbers[0]}. Write all with % or none")


def read_values(
    rows: list[list[Cell]], notation: Notation, na_labels: str | None
) -> list[list[Value]]:
    def value_of(cell: Cell) -> Value:
        return (
            number_of(cell, notation)
            if cell.column.is_numeric
            else label_of(cell, na_labels)
        )

    values = [[value_of(cell) for cell in row] for row in rows]
    for column_cells, column_values in zip(zip(*rows), zip(*values)):
        check_booleans(column_cells, column_values)
        check_percentages(column_cells, column_values)
    return values
