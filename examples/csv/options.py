"""The command line."""

import argparse
import os
from pathlib import Path

from columns import (
    BadOption,
    Column,
    Role,
    columns_in_attributes,
    constraints_with_quotes,
    names_in,
    quoted,
    with_quotes,
)
from wide import LINE

DELIVERIES = {
    "key": "courier",
    "attributes": "hours min, price min",
    "constraints": "price >= hours",
    "scale": "minmax",
}
# The options that only some questions take.
TAKEN_BY = {"rows_are": ["choose"], "unit": ["choose"], "tolerance": ["best", "choose"]}


class Once(argparse.Action):
    """Stores a list. A second one would silently replace it, and so is refused."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (self.default, values):
            parser.error(
                f"{option_string} is given twice. Give a list as one value, with commas"
            )
        setattr(namespace, self.dest, values)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rank.sh",
        usage="%(prog)s FILE [OPTIONS] [PSQL OPTIONS]",
        description="Ranks the options in a CSV file.",
        epilog="With no --attributes, the file is taken to be like deliveries.csv.",
        add_help=False,  # -h is psql's host.
        allow_abbrev=False,
    )
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="a CSV file with a header"
    )
    parser.add_argument("--help", action="help", help="show this and exit")

    option = parser.add_argument_group("the question").add_argument
    option(
        "--question",
        choices=["unbeaten", "best", "choose"],
        default="unbeaten",
        help="a shortlist (the default), the winner of one contest, or a decision",
    )
    option(
        "--key",
        action=Once,
        metavar="COLUMNS",
        help="what names an option, such as 'make, model'",
    )
    option(
        "--attributes",
        action=Once,
        metavar="LIST",
        help="such as 'hours min else 96, price min, day scenario'",
    )
    option(
        "--constraints",
        action=Once,
        metavar="LIST",
        help="such as 'hours worth 0.25 to 2 price'",
    )
    option(
        "--filter",
        action=Once,
        metavar="JSON",
        help=r'the rows that compete, such as "{\"city\": \"Leeds\"}"',
    )
    option("--prob", metavar="COLUMN", help="each row's probability")
    option("--frequency", metavar="COLUMN", help="each row's count")
    option("--nulls", choices=["absent", "skip"], help="a gap is a failure, or no row")
    option("--scale", choices=["none", "minmax"], help="minmax maps values to 0..1")
    option(
        "--rows-are",
        "--rows_are",
        choices=["observations", "outcomes"],
        help="a sample, or all that can happen",
    )
    option("--unit", metavar="ATTRIBUTE", help="what the loss is measured in")
    option(
        "--tolerance", type=float, help="the error of a simulation; 0.001 by default"
    )

    option = parser.add_argument_group("the file").add_argument
    option(
        "--wide",
        metavar="NAME",
        help="each other column is an option, and its cells are NAME",
    )
    option(
        "--ignore",
        action="extend",
        type=names_in,
        default=[],
        metavar="COLUMNS",
        help="with --wide, columns that are not options",
    )
    option("--decimal", choices=["point", "comma"], help="settles what 1,234 means")
    option(
        "--na-labels",
        choices=["gaps", "names"],
        help="settles what NA means in a key, a scenario or a filtered column",
    )
    option("--encoding", default=os.environ.get("ENCODING"), help="such as CP1252")
    option("--keep-totals", action="store_true", help="rank rows that look like totals")
    option("--keep-spellings", action="store_true", help="take Bolt and bolt as two")
    option(
        "--keep-columns",
        action="store_true",
        help="with --wide, rank columns such as fold or mean",
    )
    return parser


def complete_wide(options: argparse.Namespace) -> None:
    """Sets `wide` to its attribute's name, and gives the options a key and a scenario."""
    if options.key is not None:
        raise BadOption("--wide takes no --key, since the header names the options")
    columns = columns_in_attributes(options.attributes or "")
    given = [name.lower() for name in names_in(options.wide)]
    measures = [
        column.name
        for column in columns
        if column.has_direction and [column.name.lower()] == given
    ]
    if not measures:
        raise BadOption(
            f'--wide needs to know which end is better: write "{options.wide} max" in --attributes, or min'
        )
    options.wide = measures[0]
    options.key = "option"
    while any(column.name == options.key for column in columns):
        options.key += "_"
    # The cells of one line were measured on the same task.
    options.has_scenario = any(column.role == Role.SCENARIO for column in columns)
    if not options.has_scenario:
        options.attributes += f", {LINE} scenario"


def complete(options: argparse.Namespace) -> None:
    """Fills in what was left out, and refuses what does not go together."""
    for name, questions in TAKEN_BY.items():
        if getattr(options, name) is not None and options.question not in questions:
            raise BadOption(
                f"--{name.replace('_', '-')} needs --question {' or '.join(questions)}"
            )
    if options.wide is not None:
        complete_wide(options)
    elif options.ignore:
        raise BadOption(
            "--ignore needs --wide. Without it, a column with no role is ignored anyway"
        )
    elif options.attributes is None:
        for role, value in DELIVERIES.items():
            if getattr(options, role) is None:
                setattr(options, role, value)
    elif options.key is None:
        raise BadOption(
            "--attributes needs --key, the columns that name an option, "
            "or --wide if each option has a column"
        )


def wanted_columns(options: argparse.Namespace) -> list[Column]:
    weights = names_in(options.prob) + names_in(options.frequency)
    return [
        *(Column(name, Role.KEY) for name in names_in(options.key)),
        *columns_in_attributes(options.attributes),
        *(Column(name, Role.WEIGHT) for name in weights),
    ]


def arguments_of(options: argparse.Namespace) -> dict[str, str]:
    """The arguments of the call, as rank.sql takes them. An empty one stands for the default."""
    arguments = {"attributes": with_quotes(options.attributes)}
    for name in ["key", "prob", "frequency", "unit"]:
        arguments[name] = ", ".join(map(quoted, names_in(getattr(options, name))))
    for name in ["nulls", "scale", "rows_are", "tolerance"]:
        value = getattr(options, name)
        arguments[name] = "" if value is None else str(value)
    arguments["constraints"] = constraints_with_quotes(
        options.constraints or "", options.attributes
    )
    return arguments
