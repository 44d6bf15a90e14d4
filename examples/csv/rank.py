"""Loads a CSV file into a temporary table, and prints its ranking."""

import argparse
import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import wide_suspects
from cells import (
    Cell,
    Value,
    cells_of,
    clues_to_the_mark,
    notation_of,
    read_values,
)
from columns import BadOption, Column, quoted
from filters import Filter, entries_of, kept, take_entries
from messages import in_terms_of_options
from options import arguments_of, complete, make_parser, wanted_columns
from suspects import check_gaps, check_last_row, check_named_totals, check_spellings
from table import BadFile, Table, headers_naming, lines_of, read_table
from wide import read_wide_table

# Each row as it is written, and as it is understood.
Rows = tuple[list[list[Cell]], list[list[Value]]]


def filter_for(
    options: argparse.Namespace,
    table: Table,
    columns: list[Column],
    clues: list[Cell],
) -> Filter:
    return Filter(
        table,
        options.decimal,
        clues,
        options.na_labels,
        options.keep_spellings,
        columns,
    )


def read_long(
    options: argparse.Namespace, lines: list[str], columns: list[Column]
) -> Rows:
    entries = entries_of(options.filter)
    header = headers_naming(lines, [*(column.name for column in columns), *entries])[0]
    table = read_table(lines, header)
    all_rows = cells_of(table, columns)
    # The decimal mark does not depend on which rows the filter keeps.
    clues = clues_to_the_mark(all_rows)
    notation = notation_of(clues, table, options.decimal)
    passing = filter_for(options, table, columns, clues).apply(entries)
    lines_kept = {row.line for row in passing.rows}
    rows = [row for row in all_rows if row[0].line in lines_kept]
    values = read_values(rows, notation, options.na_labels)
    if not options.keep_totals:
        check_named_totals(rows)
        check_last_row(rows, notation)
        if len(rows) < len(all_rows) and rows[-1] == all_rows[-1]:
            check_last_row(all_rows, notation)
    return rows, values


def read_wide(
    options: argparse.Namespace, lines: list[str], columns: list[Column]
) -> Rows:
    names = [column.name for column in columns] + options.ignore
    in_the_file = [
        name for name in dict.fromkeys(names) if name not in (options.key, options.wide)
    ]
    wide = read_wide_table(lines, in_the_file)

    # The filter may choose options, whole lines and single cells.
    on_lines = entries_of(options.filter)
    on_options = take_entries(on_lines, options.key, wide.table.header)
    on_cells = take_entries(on_lines, options.wide, wide.table.header)
    for entry in on_options:
        headings = wide.headings(columns[0])
        passes = filter_for(options, wide.table, columns, []).passing(headings, entry)
        wide.options = kept(wide.options, passes)

    # A filter can hide a sign of doubt, and can reveal one. So the checks see the lines before it and after it.
    all_cells = wide.cells_by_option()
    wide_suspects.check_labels(wide, options.has_scenario)
    if not options.keep_columns:
        wide_suspects.check_columns(wide, options.has_scenario, list(on_lines))
    clues = clues_to_the_mark(wide.long_rows(columns, options.wide))
    notation = notation_of(clues, wide.table, options.decimal)
    row_filter = filter_for(options, wide.table, columns, clues)
    wide.table = row_filter.apply(on_lines)
    if on_lines and not options.keep_columns:
        wide_suspects.check_columns(wide, options.has_scenario, [])
    if not options.has_scenario:
        wide_suspects.check_repeats(wide, options.ignore)
    if not options.keep_totals:
        wide_suspects.check_rows(wide)
        wide_suspects.check_last_line(wide.cells_by_option(), notation)
        if on_lines and wide.table.rows[-1].line == all_cells[0][-1].line:
            wide_suspects.check_last_line(all_cells, notation)

    rows = wide.long_rows(columns, options.wide)
    place = [column.name for column in columns].index(options.wide)
    for entry in on_cells:
        rows = kept(rows, row_filter.passing([row[place] for row in rows], entry))
    return rows, read_values(rows, notation, options.na_labels)


def read_rows(options: argparse.Namespace, columns: list[Column]) -> list[list[Value]]:
    lines = lines_of(options.file.read_bytes(), options.encoding)
    read = read_long if options.wide is None else read_wide
    rows, values = read(options, lines, columns)
    if not options.keep_spellings:
        check_spellings(rows)
    check_gaps(rows, values, options.nulls, needs_scores=options.question == "choose")
    return values


def stored_places(columns: list[Column]) -> list[int]:
    """One place among `columns` for each name. A column that has several uses is stored as a number if any needs one."""
    places: dict[str, int] = {}
    for place, column in enumerate(columns):
        if column.is_numeric or column.name not in places:
            places[column.name] = place
    return list(places.values())


def definition(column: Column) -> str:
    return f"{quoted(column.name)} {'numeric' if column.is_numeric else 'text'}"


def run_psql(
    variables: dict[str, str], rows: list[list[Value]], for_psql: list[str]
) -> int:
    data = io.StringIO()
    csv.writer(data, lineterminator="\n").writerows(rows)
    command = ["psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]
    command += [f"--set={name}={value}" for name, value in variables.items()]
    command += [f"--file={Path(__file__).with_name('rank.sql')}", *for_psql]
    environment = {**os.environ, "PGCLIENTENCODING": "UTF8"}
    try:
        psql = subprocess.run(
            command,
            input=data.getvalue().encode(),
            stderr=subprocess.PIPE,
            env=environment,
            check=False,
        )
    except FileNotFoundError:
        sys.exit("psql is not on the PATH")
    sys.stderr.write(
        in_terms_of_options(psql.stderr.decode(errors="replace"), variables)
    )
    return psql.returncode


def main() -> int:
    parser = make_parser()
    options, for_psql = parser.parse_known_args()
    try:
        complete(options)
        columns = wanted_columns(options)
        variables = arguments_of(options)
        rows = read_rows(options, columns)
    except BadOption as error:
        parser.error(str(error))
    except OSError as error:
        sys.exit(f"{options.file}: {error.strerror}")
    except BadFile as error:
        sys.exit(f"{options.file}: {error}")

    places = stored_places(columns)
    variables["columns"] = ", ".join(definition(columns[place]) for place in places)
    for question in ["best", "choose"]:
        variables[question] = str(options.question == question)
    return run_psql(
        variables, [[row[place] for place in places] for row in rows], for_psql
    )


if __name__ == "__main__":
    sys.exit(main())
