"""Applies --filter. A file's cells have no types, so the filter's value says how to read them."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import compress
from typing import Any, TypeVar

from cells import (
    GAPS,
    LABEL_GAPS,
    Cell,
    cells_of,
    check_booleans,
    check_percentages,
    notation_of,
    number_of,
    refuse_gap_or_name,
)
from columns import COMPARISONS, BadOption, Column, Role
from suspects import plain_spelling
from table import BadFile, Header, Table, tidy

Item = TypeVar("Item")


def entries_of(text: str | None) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise BadOption("--filter gives a name or a sign twice. Join the two")
        return dict(pairs)

    try:
        entries = json.loads(
            text or "{}",
            parse_float=Decimal,
            parse_int=Decimal,
            object_pairs_hook=without_repeats,
        )
    except (ValueError, ArithmeticError):
        entries = None
    if not isinstance(entries, dict):
        raise BadOption(
            '--filter must be a JSON object, as in --filter "{\\"city\\": \\"Leeds\\"}"'
        )
    return entries


def take_entries(entries: dict[str, Any], name: str, header: Header) -> list[Any]:
    """Removes the entries for a column that --wide makes, and that the file therefore must not have."""
    names = [given for given in entries if given.casefold() == name.casefold()]
    if names and header.places_of(name):
        raise BadFile(
            f'line {header.row.line}: in --filter, "{name}" may be this column or the one that --wide makes. Rename it'
        )
    return [entries.pop(given) for given in names]


def moment_of(text: str) -> datetime | None:
    """The moment that an ISO date or time stands for."""
    if not re.match(r"\d{4}-\d\d-\d\d", text):
        return None
    try:
        # Python 3.10 does not read the Z of UTC.
        return datetime.fromisoformat(re.sub("Z$", "+00:00", text))
    except ValueError:
        return None


def compare_moments(cell: Cell, sign: str, bound: str) -> bool:
    limit, moment = moment_of(bound), moment_of(cell.text)
    if limit is None:
        raise BadOption(
            f'--filter cannot order by "{bound}". Write a number without quotes, and a date as 2024-07-01'
        )
    if moment is None:
        raise BadFile(f"{cell}, which is not a date such as 2024-07-01")
    if (moment.tzinfo is None) != (limit.tzinfo is None):
        raise BadFile(
            f'{cell}, and --filter has "{bound}". Give both a time zone, or neither'
        )
    is_whole_day = len(bound) == len("2024-07-01")
    is_later_that_day = moment.date() == limit.date() and moment > limit
    if is_whole_day and is_later_that_day and sign in ("<=", ">"):
        raise BadFile(
            f'{cell}, and "{bound}" may mean that day\'s start or its end. Add a time in --filter'
        )
    return bool(COMPARISONS[sign](moment, limit))


def kept(items: list[Item], passes: list[bool]) -> list[Item]:
    if not any(passes):
        raise BadFile("no row passes --filter")
    return list(compress(items, passes))


@dataclass
class Filter:
    """How to read the cells that a filter tests."""

    table: Table
    decimal: str | None
    # From the cells that are ranked. They may show the decimal mark of a filter's column, but never the other way round.
    clues: list[Cell]
    na_labels: str | None
    keeps_spellings: bool
    # The columns that have a role. It says which of their cells are gaps.
    columns: list[Column]

    def has_role(self, cell: Cell, is_numeric: bool) -> bool:
        name = cell.column.name.lower()
        return any(
            column.name.lower() == name and column.is_numeric == is_numeric
            for column in self.columns
        )

    def numbers_in(self, cells: list[Cell]) -> list[Decimal]:
        notation = notation_of(self.clues + cells, self.table, self.decimal)
        numbers = [number_of(cell, notation) or Decimal(0) for cell in cells]
        check_booleans(cells, numbers)
        check_percentages(cells, numbers)
        return numbers

    def spellings_of(self, cells: list[Cell], wanted: list[Decimal | bool]) -> set[str]:
        """How the cells write these values. In a column with no role, 3.1 and 3.10 may be two versions."""
        asks_for_boolean = any(isinstance(value, bool) for value in wanted)
        numbers = set(map(Decimal, wanted))
        earliest: dict[Decimal, Cell] = {}
        spellings = set()
        for cell, number in zip(cells, self.numbers_in(cells)):
            if asks_for_boolean and number not in (0, 1):
                raise BadFile(f"{cell}, which is not a boolean, as --filter needs")
            if number not in numbers:
                continue
            first = earliest.setdefault(number, cell)
            is_respelt = cell.text.lower() != first.text.lower()
            if is_respelt and not self.has_role(cell, is_numeric=True):
                raise BadFile(
                    f"{cell}, but on {first}. In --filter, list in quotes those that you mean"
                )
            spellings.add(cell.text)
        return spellings

    def check_text(self, cells: list[Cell], wanted: str, listed: list[Any]) -> None:
        """Refuses a text that no cell holds, or that some cell spells in another way."""
        if all(cell.text != wanted for cell in cells):
            raise BadFile(
                f'no cell is "{wanted}", as --filter has it. For example, on {cells[0]}'
            )
        if self.keeps_spellings:
            return
        plain = plain_spelling(wanted)
        for cell in cells:
            if cell.text not in listed and plain_spelling(cell.text) == plain:
                raise BadFile(
                    f'{cell}, but --filter has "{wanted}". Spell them alike, '
                    "or give --keep-spellings if they are not the same"
                )

    def is_a_gap(self, cell: Cell, sign: str, values: list[Any]) -> bool:
        """Asks what a word such as NA means only where that decides whether its row passes."""
        if cell.text.lower() not in GAPS or cell.text in values:
            return False
        if not cell.text or self.has_role(cell, is_numeric=True):
            return True
        is_a_label = self.has_role(cell, is_numeric=False)
        if is_a_label and cell.text.lower() not in LABEL_GAPS:
            return False
        if self.na_labels is None and (sign == "<>" or None in values):
            refuse_gap_or_name(cell)
        return self.na_labels != "names"

    def equal(self, cells: list[Cell], sign: str, values: list[Any]) -> list[bool]:
        """As in SQL, a gap is neither equal nor unequal to a value, and null asks whether it is one."""
        values = [tidy(value) if isinstance(value, str) else value for value in values]
        spellings = {value for value in values if isinstance(value, str)}
        for text in sorted(spellings):
            self.check_text(cells, text, values)
        if numbers := [value for value in values if isinstance(value, Decimal | bool)]:
            filled = [cell for cell in cells if cell.text.lower() not in GAPS]
            spellings |= self.spellings_of(filled, numbers)

        def passes(cell: Cell) -> bool:
            if self.is_a_gap(cell, sign, values):
                return None in values if sign == "=" else not values
            return (cell.text in spellings) == (sign == "=")

        return list(map(passes, cells))

    def ordered(self, cells: list[Cell], sign: str, bound: Any) -> list[bool]:
        for cell in cells:
            if cell.text.lower() in GAPS and not self.is_a_gap(cell, sign, []):
                raise BadFile(
                    f"{cell}, a name, which has no order. In --filter, list the values that you mean"
                )
        filled = [cell for cell in cells if cell.text.lower() not in GAPS]
        if isinstance(bound, str):
            passes = [compare_moments(cell, sign, tidy(bound)) for cell in filled]
        else:
            numbers = self.numbers_in(filled)
            passes = [COMPARISONS[sign](number, bound) for number in numbers]
        texts = {cell.text for cell in compress(filled, passes)}
        return [cell.text in texts for cell in cells]

    def passing(self, cells: list[Cell], entry: Any) -> list[bool]:
        """Whether each cell passes one entry of the filter."""
        name = cells[0].column.name
        passes = [True] * len(cells)
        for sign, given in entry.items() if isinstance(entry, dict) else [("=", entry)]:
            values = given if isinstance(given, list) else [given]
            are_plain = all(isinstance(v, Decimal | bool | str | None) for v in values)
            if sign in COMPARISONS and isinstance(given, Decimal | str):
                by_sign = self.ordered(cells, sign, given)
            elif sign in ("=", "<>") and are_plain:
                by_sign = self.equal(cells, sign, values)
            else:
                raise BadOption(
                    f"--filter cannot test {name} so. Give = or <> a value or a list, "
                    "or <, <=, > or >= a number or a date"
                )
            passes = list(map(all, zip(passes, by_sign)))
        return passes

    def apply(self, entries: dict[str, Any]) -> Table:
        """The table of the rows that pass. Each entry sees all the rows, so their order does not matter."""
        table = self.table
        passes = [True] * len(table.rows)
        for name, entry in entries.items():
            cells = [row[0] for row in cells_of(table, [Column(name, Role.FILTER)])]
            passes = list(map(all, zip(passes, self.passing(cells, entry))))
        return Table(table.header, kept(table.rows, passes))
