"""Applies --filter. A file's cells have no types, so each column is compared as what its cells look like."""

import json
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from cells import (
    BOOLEANS,
    GAPS,
    POINT,
    Cell,
    find_notation,
    is_a_value,
    notation_named,
    number_of,
)
from columns import COMPARISONS, BadOption, Column, Role
from table import BadFile

SIGNS = {**COMPARISONS, "=": operator.eq, "<>": operator.ne}
# Only such dates and times are in the same order as their texts.
ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?")

Comparable = Decimal | str | None


def entries_of(text: str | None) -> dict[str, Any]:
    try:
        entries = json.loads(text or "{}", parse_float=Decimal)
    except ValueError:
        entries = None
    if not isinstance(entries, dict):
        raise BadOption(
            '--filter must be a JSON object, as in --filter "{\\"city\\": \\"Leeds\\"}"'
        )
    return entries


def columns_in_filter(text: str | None) -> list[Column]:
    return [Column(name, Role.FILTER) for name in entries_of(text)]


def as_number(value: object) -> Decimal | None:
    if value is None:
        return None
    text = str(value).lower()
    number = Decimal(BOOLEANS[text]) if text in BOOLEANS else POINT.read(text)
    if number is None:
        raise BadOption(f'--filter compares a column of numbers with "{value}"')
    return number


def as_text(value: object) -> str | None:
    return None if value is None else str(value)


def check_order(cells: list[Cell], bound: object) -> None:
    """Refuses to compare texts by size, unless all are ISO dates."""
    for cell in cells:
        if not ISO_DATE.fullmatch(cell.text):
            raise BadFile(
                f"{cell}. --filter can order only numbers, and dates such as 2024-07-01"
            )
    if not ISO_DATE.fullmatch(str(bound)):
        raise BadOption(
            f'--filter compares dates with "{bound}". Write a date as 2024-07-01'
        )


def meets(value: Comparable, sign: str, wanted: list[Comparable]) -> bool:
    """As in SQL, a gap meets no comparison, and null in the filter asks whether it is one."""
    if sign == "=":
        return value in wanted
    if sign == "<>":
        return not wanted or (value is not None and value not in wanted)
    (bound,) = wanted
    return value is not None and bound is not None and bool(SIGNS[sign](value, bound))


def passing(
    cells: list[Cell], entry: Any, separator: str, decimal: str | None
) -> list[bool]:
    filled = [cell for cell in cells if cell.text.lower() not in GAPS]
    values: list[Comparable]
    read: Callable[[object], Comparable]
    if is_numeric := all(is_a_value(cell.text) for cell in filled):
        notation = notation_named(decimal) or find_notation(filled, separator)
        values, read = [number_of(cell, notation) for cell in cells], as_number
    else:
        values, read = [cell.text or None for cell in cells], as_text

    passes = [True] * len(cells)
    for sign, given in entry.items() if isinstance(entry, dict) else [("=", entry)]:
        if sign not in SIGNS or (sign in COMPARISONS and isinstance(given, list)):
            raise BadOption(
                f"--filter cannot test {cells[0].column.name} with {sign} {given}"
            )
        if sign in COMPARISONS and not is_numeric:
            check_order(filled, given)
            values = [
                None if cell.text.lower() in GAPS else cell.text for cell in cells
            ]
        wanted = [
            read(value) for value in (given if isinstance(given, list) else [given])
        ]
        passes = [
            so_far and meets(value, sign, wanted)
            for so_far, value in zip(passes, values)
        ]
    return passes


def filtered(
    rows: list[list[Cell]], text: str | None, separator: str, decimal: str | None
) -> list[list[Cell]]:
    """The rows that pass, without the cells that only the filter reads."""
    entries = entries_of(text)
    for place, column in enumerate([cell.column for cell in rows[0]]):
        if column.role == Role.FILTER:
            passes = passing(
                [row[place] for row in rows], entries[column.name], separator, decimal
            )
            rows = [row for row, is_kept in zip(rows, passes) if is_kept]
            if not rows:
                raise BadFile(f"no row passes --filter on {column.name}")
    return [[cell for cell in row if cell.column.role != Role.FILTER] for row in rows]
