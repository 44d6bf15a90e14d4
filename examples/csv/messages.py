"""Rewrites the server's messages for a user who has typed options, and no SQL."""

import re

PLACE_IN_SCRIPT = re.compile(r"^psql:.*rank\.sql:\d+: ", re.MULTILINE)
ARGUMENT = re.compile(
    r"\b(?P<name>key|attributes|constraints|filter|prob|frequency|nulls|scale|rows_are|unit|tolerance)"
    r" => (?:'(?P<text>(?:[^']|'')*)'|(?P<number>[\d.]*\d(?:e-?\d+)?))"
)
CALL = re.compile(r"SELECT \* FROM rskyline_\w+\('csv_file', (?P<arguments>.*)\);")


def for_the_shell(value: str) -> str:
    """Double quotes can be pasted into a shell, and into the single quotes of make's ARGS too."""
    if re.fullmatch(r"[\w.-]+", value):
        return value
    return '"' + re.sub(r'["$`\\]', r"\\\g<0>", value) + '"'


def as_option(argument: re.Match[str]) -> str:
    value = argument["number"] or argument["text"].replace("''", "'")
    return f"--{argument['name'].replace('_', '-')} {for_the_shell(value)}"


def in_terms_of_options(messages: str, given: dict[str, str]) -> str:
    """A call that a HINT offers becomes the options in which it differs from the `given` ones."""

    def changes(call: re.Match[str]) -> str:
        options = [
            as_option(argument)
            for argument in ARGUMENT.finditer(call["arguments"])
            if argument["name"] not in ("key", "prob", "frequency", "unit", "tolerance")
            and argument["text"].replace("''", "'") != given[argument["name"]]
        ]
        return " ".join(options) or call[0]

    messages = CALL.sub(changes, PLACE_IN_SCRIPT.sub("", messages))
    return ARGUMENT.sub(as_option, messages)
