"""Reads a table with a column for each option, as benchmarks are published."""

import re
from dataclasses import dataclass
from itertools import groupby

from cells import BOOLEANS, GAPS, Cell, Value
from columns import Column, Role, quoted
from suspects import ends_in_its_sum, refuse_total
from table import BadFile, Header, Table, headers_naming, read_table, rows_from

# The column that holds each line's number, unless the file has its own of this name.
LINE = "row"
STARTS_AS_A_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d")
COUNTER = re.compile(
    r"(.*[ _.])?(id|index|run|fold|seed|trial|draw|iteration|repeat|year)|unnamed: 0",
    re.IGNORECASE,
)
SUMMARY = re.compile(
    r"(average|avg|mean|median|overall|total|sum|wins|ranks?)\b.*|best|min|max|std",
    re.IGNORECASE,
)


@dataclass
class WideTable:
    table: Table
    # The headers of the columns that have no other role.
    options: list[str]

    def cells_of(self, option: str) -> list[Cell]:
        column, place = (
            Column(option, Role.ATTRIBUTE),
            self.table.header.place_of(option),
        )
        return [Cell(row.line, column, row.cells[place]) for row in self.table.rows]

    def long_rows(self, columns: list[Column], measure: str) -> list[list[Cell]]:
        """A row for each option on each line. The first of `columns` is the key, which the header gives."""
        key, *others = columns
        header = self.table.header
        rows = []
        for option in self.options:
            headings = [
                option if column.name == measure else column.name for column in others
            ]
            places = [header.place_of(heading) for heading in headings]
            key_cell = Cell(header.row.line, key, option)
            for row in self.table.rows:
                cells = [
                    Cell(row.line, column, row.cells[place], heading)
                    for column, heading, place in zip(others, headings, places)
                ]
                rows.append([key_cell, *cells])
        return rows


def is_a_value(text: str) -> bool:
    return bool(STARTS_AS_A_NUMBER.match(text)) or text.lower() in BOOLEANS


def find_header(lines: list[str], names: list[str]) -> Header:
    """The first line that has these names and two more, above a line of as many fields with a value in it."""
    candidates = headers_naming(lines, names)
    for header in candidates:
        cells = header.row.cells
        if sum(map(bool, cells)) < len(names) + 2:
            continue
        if names:
            return header
        # With no name to go by, only its shape tells a header from a title.
        try:
            below = rows_from(lines, header.row.line, header.separator)[1:2]
        except BadFile:
            continue
        if (
            below
            and len(below[0].cells) == len(cells)
            and any(map(is_a_value, below[0].cells))
        ):
            if all(is_a_value(cell) for cell in cells[1:] if cell):
                raise BadFile(
                    f"line {header.row.line}: this looks like a row of data, not a header. "
                    "If it is the header, name one of its columns as a scenario in --attributes"
                )
            return header
    raise BadFile(
        f"line {candidates[0].row.line}: --wide needs a header that names two or more options, "
        "and rows of numbers below it"
    )


def number_the_lines(table: Table) -> None:
    table.header.row.cells.append(LINE)
    for row in table.rows:
        row.cells.append(str(row.line))


def read_wide_table(lines: list[str], names: list[str]) -> WideTable:
    """`names` are the columns that are not options. Neither is one with no name, such as R and pandas write."""
    header = find_header(lines, [name for name in names if name != LINE])
    table = read_table(lines, header)
    is_numbered_here = not header.places_of(LINE)
    if is_numbered_here:
        number_the_lines(table)
    taken = {header.place_of(name) for name in names + [LINE] * is_numbered_here}
    cells = enumerate(header.row.cells)
    return WideTable(
        table, [cell for place, cell in cells if cell and place not in taken]
    )


def cure_for(option: str) -> str:
    return f"Add '{quoted(option)} scenario' to --attributes, or give --ignore '{quoted(option)}'"


def check_labels(wide: WideTable) -> None:
    """Refuses a column of text that has no role."""
    for option in wide.options:
        cells = [
            cell for cell in wide.cells_of(option) if cell.text.lower() not in GAPS
        ]
        if cells and not any(is_a_value(cell.text) for cell in cells):
            raise BadFile(
                f"{cells[0]}, so that column is no option. {cure_for(option)}"
            )


def check_counters(wide: WideTable) -> None:
    """Refuses a column that seems to number the rows, and would be ranked as an option."""
    for option in wide.options:
        texts = [cell.text for cell in wide.cells_of(option)]
        counts = [[str(first + step) for step in range(len(texts))] for first in (0, 1)]
        if COUNTER.fullmatch(option) or (len(texts) >= 3 and texts in counts):
            raise BadFile(
                f'line {wide.table.header.row.line}: the column "{option}" seems to number the rows. '
                f"{cure_for(option)}. If it is an option, give --keep-columns"
            )


def check_summary_columns(wide: WideTable) -> None:
    for option in filter(SUMMARY.fullmatch, wide.options):
        raise BadFile(
            f'line {wide.table.header.row.line}: the column "{option}" seems to sum up the others. '
            f"Give --ignore '{quoted(option)}', or --keep-columns if it is an option"
        )


def check_summary_rows(wide: WideTable) -> None:
    """Refuses a row such as "Average rank", which would count as one more task."""
    places = {wide.table.header.place_of(option) for option in wide.options}
    for row in wide.table.rows:
        labels = [cell for place, cell in enumerate(row.cells) if place not in places]
        for label in filter(SUMMARY.fullmatch, labels):
            raise BadFile(
                f'line {row.line}: "{label}" seems to sum up the other rows. '
                "Remove it, or give --keep-totals"
            )


def check_sums(rows: list[list[Cell]], values: list[list[Value]], measure: str) -> None:
    """Refuses a last line that adds up the others. `rows` and `values` are the long ones."""
    place = [cell.column.name for cell in rows[0]].index(measure)
    by_option = groupby(values, key=lambda row: row[0])
    if all(ends_in_its_sum([row[place] for row in group]) for _, group in by_option):
        refuse_total(rows[-1][place].line)
