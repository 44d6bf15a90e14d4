"""Finds the columns that the options name, and writes their names as arsp needs them."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from enum import Enum, auto

QUOTED = r'"(?:[^"]|"")+"'
WORD = r'[^\s,"<>=]+'
# In --attributes, a name without quotes ends at a comma, a comparison or a word of the syntax.
KEYWORD = r"(?i:min|max|asc|desc|per|else|se|scenario)(?![\w.])"
NAME = rf"{QUOTED}|{WORD}(?: +(?!{KEYWORD}){WORD})*"
# One item of a list such as `List price min per 100, hp max, hours <= 40`.
ITEM = re.compile(rf"""(?P<name>{NAME})(?P<words>(?:"[^"]*"|[^,])*)""")
# One item of a list of names alone, such as `make, Country of Origin`.
LISTED_NAME = re.compile(rf"{QUOTED}|[^\s,](?:[^,]*[^\s,])?")
STANDARD_ERROR = re.compile(rf"\bse\s+(?P<name>{NAME})", re.IGNORECASE)
LIMIT = re.compile(r"\s*(?P<sign>[<>]=?)\s*(?P<bound>.*?)\s*")
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# What SQL takes for a name without quotes.
PLAIN = re.compile(r"[A-Za-z_\x80-\U0010ffff][\w$\x80-\U0010ffff]*")
NUMBER = re.compile(r"[\d.]+(e\d+)?", re.IGNORECASE)


class BadOption(Exception):
    """The options contradict each other, or can be read in two ways."""


class Role(Enum):
    KEY = auto()
    SCENARIO = auto()
    ATTRIBUTE = auto()
    LIMIT = auto()
    STANDARD_ERROR = auto()
    WEIGHT = auto()
    FILTER = auto()


@dataclass
class Column:
    """One use of a column. A column that is both scored and limited has two."""

    name: str
    role: Role
    # Whether it is an attribute that has an `else`, and one whose direction is written out.
    has_else: bool = False
    has_direction: bool = False
    # For a limit, whether a value keeps it.
    allows: Callable[[Decimal], bool] = lambda _: True
    # For a standard error, the name of its attribute.
    error_of: str | None = None

    @property
    def is_numeric(self) -> bool:
        return self.role not in (Role.KEY, Role.SCENARIO, Role.FILTER)


def name_of(written: str) -> str:
    if written.startswith('"'):
        return written[1:-1].replace('""', '"')
    # SQL folds only ASCII letters, as bytes do.
    return written.encode().lower().decode() if PLAIN.fullmatch(written) else written


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def needs_quotes(written: str) -> bool:
    return not (written.startswith('"') or PLAIN.fullmatch(written))


def names_in(items: str | None) -> list[str]:
    return [name_of(written) for written in LISTED_NAME.findall(items or "")]


def limit_on(name: str, sign: str, bound: str) -> Column:
    text = bound.strip("'").lower()
    try:
        number = Decimal({"true": "1", "false": "0"}.get(text, text))
    except InvalidOperation:
        number = Decimal("NaN")
    if number.is_nan():
        raise BadOption(f"the limit on {name} is {bound}, which is not a number")
    compare = COMPARISONS[sign]
    return Column(name, Role.LIMIT, allows=lambda value: compare(value, number))


def columns_in_attributes(attributes: str) -> list[Column]:
    columns = []
    for item in ITEM.finditer(attributes):
        name = name_of(item["name"])
        words = STANDARD_ERROR.sub("", item["words"]).lower().split()
        if limit := LIMIT.fullmatch(item["words"]):
            columns.append(limit_on(name, limit["sign"], limit["bound"]))
        elif "scenario" in words:
            columns.append(Column(name, Role.SCENARIO))
        else:
            has_else = any(word.startswith("else") for word in words)
            has_direction = not {"min", "max", "asc", "desc"}.isdisjoint(words)
            columns.append(Column(name, Role.ATTRIBUTE, has_else, has_direction))
        if error := STANDARD_ERROR.search(item["words"]):
            error_name = name_of(error["name"])
            columns.append(Column(error_name, Role.STANDARD_ERROR, error_of=name))
    return columns


def with_quotes(items: str) -> str:
    """The same list, with quotes around each name that SQL would not take, such as Cupper.Points."""

    def for_sql(written: str) -> str:
        return quoted(written) if needs_quotes(written) else written

    def rewrite(item: re.Match[str]) -> str:
        words = STANDARD_ERROR.sub(
            lambda se: f"se {for_sql(se['name'])}", item["words"]
        )
        return for_sql(item["name"]) + words

    return ITEM.sub(rewrite, items)


def constraints_with_quotes(constraints: str, attributes: str) -> str:
    """The same constraints, with quotes around the names of attributes that need them."""
    written = [item["name"] for item in ITEM.finditer(attributes)]
    known = {name_of(name).lower() for name in written}
    odd = {name_of(name) for name in written if not PLAIN.fullmatch(name_of(name))}
    bare = sorted(odd, key=len, reverse=True)
    if not bare:
        return constraints

    def rewrite(found: re.Match[str]) -> str:
        if found[0].startswith('"'):
            return found[0]
        name = bare[(found.lastindex or 1) - 1]
        terms = [term for term in re.split(r"[-+*/()]", name.lower()) if term]
        is_a_sum = all(
            term in known - {name.lower()} or NUMBER.fullmatch(term) for term in terms
        )
        if is_a_sum and name not in written:
            return found[0]
        if is_a_sum:
            raise BadOption(
                f"in --constraints, {found[0]} may be a column or arithmetic. "
                "Put the column in double quotes, here and in --attributes"
            )
        return quoted(name)

    any_name = "|".join(f"({re.escape(name)})" for name in bare)
    pattern = rf'"[^"]*"|(?<![\w.])(?:{any_name})(?![\w.])'
    return re.sub(pattern, rewrite, constraints, flags=re.IGNORECASE)
