"""Reads a table with a column for each option, as benchmarks are published."""

from dataclasses import dataclass

from cells import GAPS, Cell, is_a_value
from columns import Column, Role
from table import BadFile, Header, Table, headers_naming, read_table, rows_from

# The column that holds each line's number, unless the file has its own of this name.
LINE = "row"


@dataclass
class WideTable:
    table: Table
    # The headers of the columns that have no other role.
    options: list[str]

    def cells_of(self, heading: str, column: Column | None = None) -> list[Cell]:
        """The cells under a heading, as those of `column`. By default that is an attribute of the same name."""
        column = column or Column(heading, Role.ATTRIBUTE)
        place = self.table.header.place_of(heading)
        return [
            Cell(row.line, column, row.cells[place], heading) for row in self.table.rows
        ]

    def cells_by_option(self) -> list[list[Cell]]:
        return [self.cells_of(option) for option in self.options]

    def headings(self, key: Column) -> list[Cell]:
        return [Cell(self.table.header.row.line, key, name) for name in self.options]

    def cells_for(
        self, column: Column, option: str, key: str, measure: str
    ) -> list[Cell]:
        if column.name == key:
            return [Cell(self.table.header.row.line, column, option)] * len(
                self.table.rows
            )
        return self.cells_of(option if column.name == measure else column.name, column)

    def long_rows(self, columns: list[Column], measure: str) -> list[list[Cell]]:
        """A row for each option on each line. The first of `columns` is the key, which the header gives."""
        key = columns[0].name
        rows: list[list[Cell]] = []
        for option in self.options:
            by_use = [
                self.cells_for(column, option, key, measure) for column in columns
            ]
            rows += map(list, zip(*by_use))
        return rows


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
            if all(is_a_value(cell) or cell.lower() in GAPS for cell in cells[1:]):
                raise BadFile(
                    f"line {header.row.line}: this looks like a row of data, not a header, which has as many fields as each row. "
                    "If it is the header, give it a first column such as task, and name that as the scenario"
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
