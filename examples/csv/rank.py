"""Loads a CSV file into a temporary table, and prints its ranking."""

import argparse
import csv
import io
import os
import re
import subprocess
import sys
from pathlib import Path

from cells import Column, Role, Value, cells_of, read_values
from suspects import check_gaps, check_spellings, check_totals
from table import BadFile, read_table

ROLES = ["key", "attributes", "constraints", "prob", "frequency", "nulls", "scale"]
DELIVERIES = {
    "key": "courier",
    "attributes": "hours min, price min",
    "constraints": "price >= hours",
    "scale": "minmax",
}
# One item of a list such as `"List price" min per 100, hp max`.
ITEM = re.compile(
    r'\s*(?:"(?P<quoted>(?:[^"]|"")+)"|(?P<bare>[^\s,"]+))(?P<rest>[^,]*)'
)


def parse_options() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        prog="rank.sh",
        usage="%(prog)s FILE [OPTIONS] [PSQL OPTIONS]",
        description="Prints how likely each option in a CSV file is to be unbeaten.",
        epilog="With no --attributes, the file is taken to be like deliveries.csv.",
        add_help=False,  # -h is psql's host.
        allow_abbrev=False,
    )
    option = parser.add_argument
    option("file", metavar="FILE", type=Path, help="a CSV file with a header")
    option("--key", metavar="COLUMNS", help="such as 'make, model'")
    option("--attributes", metavar="LIST", help="such as 'price min per 1000, hp max'")
    option("--constraints", metavar="LIST", help="such as 'price >= hp'")
    option("--prob", metavar="COLUMN", help="each row's probability")
    option("--frequency", metavar="COLUMN", help="each row's count")
    option("--nulls", choices=["absent", "skip"], help="a gap is a failure, or no row")
    option("--scale", choices=["none", "minmax"], help="minmax maps values to 0..1")
    option("--decimal", choices=["point", "comma"], help="settles what 1,234 means")
    option("--encoding", default=os.environ.get("ENCODING"), help="such as CP1252")
    option("--keep-totals", action="store_true", help="rank rows that look like totals")
    option("--keep-spellings", action="store_true", help="take Bolt and bolt as two")
    option("--help", action="help", help="show this and exit")
    options, for_psql = parser.parse_known_args()

    if options.attributes is None:
        for role, value in DELIVERIES.items():
            if getattr(options, role) is None:
                setattr(options, role, value)
    elif options.key is None:
        parser.error("--attributes needs --key, the columns that name an option")
    return options, for_psql


def columns_in(items: str | None, role: Role) -> list[Column]:
    columns = []
    for item in ITEM.finditer(items or ""):
        if item["quoted"]:
            name = item["quoted"].replace('""', '"')
        else:
            # SQL folds only ASCII letters, as bytes do.
            name = item["bare"].encode().lower().decode()
        is_scenario = item["rest"].strip().lower() == "scenario"
        columns.append(Column(name, Role.LABEL if is_scenario else role))
    return columns


def wanted_columns(options: argparse.Namespace) -> list[Column]:
    columns = columns_in(options.key, Role.LABEL)
    columns += columns_in(options.attributes, Role.ATTRIBUTE)
    columns += columns_in(options.prob, Role.WEIGHT)
    columns += columns_in(options.frequency, Role.WEIGHT)
    return list({column.name: column for column in columns}.values())


def definition(column: Column) -> str:
    name = column.name.replace('"', '""')
    return f'"{name}" {"numeric" if column.is_numeric else "text"}'


def read_rows(options: argparse.Namespace, columns: list[Column]) -> list[list[Value]]:
    names = [column.name for column in columns]
    table = read_table(options.file.read_bytes(), names, options.encoding)
    rows = cells_of(table, columns)
    values = read_values(rows, table.separator, options.decimal)
    if not options.keep_totals:
        check_totals(rows, values)
    if not options.keep_spellings:
        check_spellings(rows)
    check_gaps(rows, values, options.nulls)
    return values


def main() -> int:
    options, for_psql = parse_options()
    columns = wanted_columns(options)
    try:
        rows = read_rows(options, columns)
    except OSError as error:
        sys.exit(f"{options.file}: {error.strerror}")
    except BadFile as error:
        sys.exit(f"{options.file}: {error}")

    data = io.StringIO()
    csv.writer(data, lineterminator="\n").writerows(rows)
    variables = {role: getattr(options, role) or "" for role in ROLES}
    variables["columns"] = ", ".join(map(definition, columns))
    command = ["psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]
    command += [f"--set={name}={value}" for name, value in variables.items()]
    command += [f"--file={Path(__file__).with_name('rank.sql')}", *for_psql]
    environment = {**os.environ, "PGCLIENTENCODING": "UTF8"}
    try:
        psql = subprocess.run(
            command, input=data.getvalue().encode(), env=environment, check=False
        )
    except FileNotFoundError:
        sys.exit("psql is not on the PATH")
    return psql.returncode


if __name__ == "__main__":
    sys.exit(main())
