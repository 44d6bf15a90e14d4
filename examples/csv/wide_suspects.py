"""Refuses columns of a wide table that are likely not options, and rows that are likely not tasks."""

import re
from decimal import Decimal
from itertools import groupby

from cells import GAPS, Cell, Value, is_a_value
from messages import for_the_shell
from suspects import ends_in_its_sum, refuse_total
from table import BadFile
from wide import WideTable

COUNTERS = {
    "id",
    "index",
    "run",
    "fold",
    "seed",
    "trial",
    "draw",
    "iteration",
    "rep",
    "repeat",
    "year",
    "unnamed",
}
SUMMARIES = {
    "average",
    "avg",
    "mean",
    "geomean",
    "median",
    "overall",
    "total",
    "sum",
    "win",
    "wins",
    "rank",
    "ranks",
    "std",
    "stddev",
    "stdev",
    "sd",
    "count",
}
# These are common in the names of options, and so count only alone.
LONE_SUMMARIES = {"all", "best", "min", "max"}


def words_of(name: str) -> set[str]:
    """Those of `AvgRank` or `mean_rank`, in lower case."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def names_a_summary(name: str) -> bool:
    return name.lower() in LONE_SUMMARIES or not SUMMARIES.isdisjoint(words_of(name))


def filled_cells(wide: WideTable, option: str) -> list[Cell]:
    return [cell for cell in wide.cells_of(option) if cell.text.lower() not in GAPS]


def check_labels(wide: WideTable, has_scenario: bool) -> None:
    """Refuses a column that is mostly text, and has no role."""
    for option in wide.options:
        cells = filled_cells(wide, option)
        texts = [cell for cell in cells if not is_a_value(cell.text)]
        if 2 * len(texts) <= len(cells):
            continue
        cure = f"Give --ignore {for_the_shell(option)}"
        if has_scenario:
            cure += ", or empty its cells if they mark failures"
        else:
            cure += (
                f', or if it names the tasks, add "{option} scenario" to --attributes'
            )
        raise BadFile(f"{texts[0]}, so that column is no option. {cure}")


def doubt_about(wide: WideTable, option: str, whole: list[str]) -> str | None:
    """Why a column may not be an option. `whole` are those that hold only whole numbers."""
    texts = [cell.text for cell in wide.cells_of(option)]
    counts = [[str(first + step) for step in range(len(texts))] for first in (0, 1)]
    if not COUNTERS.isdisjoint(words_of(option)) or (
        len(texts) >= 3 and texts in counts
    ):
        return "seems to number the rows"
    if names_a_summary(option):
        return "seems to sum up others"
    if option in whole and 2 * len(whole) <= len(wide.options):
        return "holds whole numbers, unlike the others"
    return None


def check_columns(wide: WideTable) -> None:
    def is_whole(option: str) -> bool:
        cells = filled_cells(wide, option)
        return bool(cells) and all(cell.text.isdigit() for cell in cells)

    whole = list(filter(is_whole, wide.options))
    for option in wide.options:
        if doubt := doubt_about(wide, option, whole):
            raise BadFile(
                f'line {wide.table.header.row.line}: the column "{option}" {doubt}. '
                f"Give --ignore {for_the_shell(option)}, or --keep-columns if it is an option"
            )


def check_rows(wide: WideTable) -> None:
    """Refuses a row such as "Average rank", or a second line of the header, which would count as one more task."""
    places = {wide.table.header.place_of(option) for option in wide.options}
    for row in wide.table.rows:
        labels = [cell for place, cell in enumerate(row.cells) if place not in places]
        for label in filter(names_a_summary, labels):
            raise BadFile(
                f'line {row.line}: "{label}" seems to sum up the other rows. Remove it, or give --keep-totals'
            )
    first = wide.table.rows[0]
    if not any(first.cells[place] for place in places):
        raise BadFile(
            f"line {first.line}: no option has a value, so this seems to be part of the header. "
            "Remove it, or write NA in its cells"
        )


def ends_in_its_mean(column: list[Value]) -> bool:
    """Whether the last value is the mean of some others that differ, as far as it has digits."""
    *above, last = column
    terms = [part for part in above if isinstance(part, Decimal)]
    if not isinstance(last, Decimal) or len(terms) < 3:
        return False
    last_digit = Decimal(1).scaleb(int(last.as_tuple().exponent))
    is_telling = max(terms) - min(terms) >= 20 * last_digit
    return (
        is_telling and abs(sum(terms, Decimal(0)) / len(terms) - last) <= last_digit / 2
    )


def check_last_row(
    rows: list[list[Cell]], values: list[list[Value]], measure: str
) -> None:
    """Refuses a last line that adds up or averages the others. `rows` and `values` are the long ones."""
    place = [cell.column.name for cell in rows[0]].index(measure)
    by_option = groupby(values, key=lambda row: row[0])
    columns = [[row[place] for row in group] for _, group in by_option]
    if all(map(ends_in_its_sum, columns)) or all(map(ends_in_its_mean, columns)):
        refuse_total(rows[-1][place].line)
