"""Refuses columns of a wide table that are likely not options, and rows that are likely not tasks."""

import re
from decimal import Decimal
from statistics import fmean

from cells import GAPS, Cell, Notation, Value, is_a_value
from columns import quoted
from messages import for_the_shell
from suspects import ends_in_its_sum, refuse_total
from table import BadFile
from wide import WideTable

# These number the repeats of one task, so they never make a scenario.
REPEATS = {"run", "fold", "seed", "trial", "iteration", "rep", "repeat"}
COUNTERS = REPEATS | {"id", "index", "draw", "year", "threads", "unnamed"}
WHOLE_NUMBER = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}([, ']\d{3})+)")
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
    "se",
    "ci",
    "speedup",
    "ratio",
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


def scenario_advice(names: list[str]) -> str:
    candidates = [name for name in names if REPEATS.isdisjoint(words_of(name))]
    example = (
        f', as in "{candidates[0]} scenario"' if candidates else " as the scenario"
    )
    return f"If a column names the tasks, add it to --attributes{example}"


def cure_for(options: list[str], has_scenario: bool) -> str:
    names = [quoted(option) if "," in option else option for option in options]
    ignore = f"--ignore {for_the_shell(', '.join(names))}"
    if has_scenario:
        return f"Give {ignore}"
    return f"{scenario_advice(names)}. Otherwise give {ignore}"


def check_labels(wide: WideTable, has_scenario: bool) -> None:
    """Refuses the columns that are mostly text, and have no role."""
    examples: dict[str, Cell] = {}
    for option in wide.options:
        cells = filled_cells(wide, option)
        texts = [cell for cell in cells if not is_a_value(cell.text)]
        if 2 * len(texts) > len(cells):
            examples[option] = texts[0]
    if examples:
        reasons = "; ".join(
            f"{cell}, so that column is no option" for cell in examples.values()
        )
        raise BadFile(
            f"{reasons}. {cure_for(list(examples), has_scenario)}. "
            "If such cells mark failures, empty them"
        )


def check_repeats(wide: WideTable, ignored: list[str]) -> None:
    """Where each line is to be a scenario, refuses an ignored column which shows that some lines share a task."""
    for name in ignored:
        cells = filled_cells(wide, name)
        # A column with one value does not group the lines.
        if len({cell.text for cell in cells}) == 1:
            continue
        earlier: dict[str, Cell] = {}
        for cell in cells:
            first = earlier.setdefault(cell.text, cell)
            if first is not cell:
                raise BadFile(
                    f"{cell}, as on line {first.line}, so some lines may be runs of one task. "
                    f'{scenario_advice([name, *ignored])}. If each line is a task, add "row scenario"'
                )


def whole_among_fractions(wide: WideTable) -> list[str]:
    """The options that hold only whole numbers, if they are few or some other holds mostly fractions."""
    shares = {
        option: fmean(bool(WHOLE_NUMBER.fullmatch(cell.text)) for cell in cells)
        for option in wide.options
        if (cells := filled_cells(wide, option))
    }
    whole = [option for option, share in shares.items() if share == 1]
    has_fractions = any(share < 0.5 for share in shares.values())
    return whole if has_fractions or 2 * len(whole) <= len(shares) else []


def doubt_about(
    wide: WideTable, option: str, whole: list[str], filtered: list[str]
) -> str | None:
    """Why a column may not be an option."""
    texts = [cell.text for cell in wide.cells_of(option)]
    counts = [[str(first + step) for step in range(len(texts))] for first in (0, 1)]
    if not COUNTERS.isdisjoint(words_of(option)) or (
        len(texts) >= 3 and texts in counts
    ):
        return "seems to number the rows"
    if names_a_summary(option):
        return "seems to sum up others"
    if option in whole:
        return "holds whole numbers, unlike some others"
    place_of = wide.table.header.place_of
    if place_of(option) in map(place_of, filtered):
        return "is tested by --filter"
    return None


def check_columns(wide: WideTable, has_scenario: bool, filtered: list[str]) -> None:
    """Names every doubtful column at once, since --keep-columns keeps them all."""
    whole = whole_among_fractions(wide)
    doubts = {
        option: doubt
        for option in wide.options
        if (doubt := doubt_about(wide, option, whole, filtered))
    }
    if doubts:
        reasons = ", and ".join(
            f'the column "{option}" {doubt}' for option, doubt in doubts.items()
        )
        raise BadFile(
            f"line {wide.table.header.row.line}: {reasons}. {cure_for(list(doubts), has_scenario)}. "
            "To rank those that you do not ignore, give --keep-columns"
        )


def check_rows(wide: WideTable) -> None:
    """Refuses a row such as "Average rank", or a second line of the header, which would count as one more task."""
    places = {wide.table.header.place_of(option) for option in wide.options}
    doubts = [
        f'line {row.line}: "{cell}"'
        for row in wide.table.rows
        for place, cell in enumerate(row.cells)
        if place not in places and names_a_summary(cell)
    ]
    if doubts:
        raise BadFile(
            f"{', '.join(doubts)} may sum up other rows. Remove each that does, and give --keep-totals if any is left"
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


def check_last_line(by_option: list[list[Cell]], notation: Notation) -> None:
    """Refuses a last line that adds up or averages the others."""
    columns: list[list[Value]] = [
        [notation.read(cell.text) for cell in cells] for cells in by_option
    ]
    if all(map(ends_in_its_sum, columns)) or all(map(ends_in_its_mean, columns)):
        refuse_total(by_option[0][-1].line)
