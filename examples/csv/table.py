"""Finds the table in a CSV file: its encoding, separator, header and rows."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field

SEPARATORS = ",;\t|"
LINES_ABOVE_HEADER = 100
# UTF-32's marks come first, since one of them begins with one of UTF-16's.
MARKS = [
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
]


class BadFile(Exception):
    """The file cannot be read without guessing. The message names the line and the cause."""


@dataclass
class Row:
    line: int
    cells: list[str]


@dataclass
class Header:
    row: Row
    separator: str
    # The lines above it, once the table has been read.
    title: list[Row] = field(default_factory=list)

    def places_of(self, name: str) -> list[int]:
        """A name matches in any case, unless some column has exactly that spelling."""
        cells = list(enumerate(self.row.cells))
        exact = [place for place, cell in cells if cell == tidy(name)]
        folded = tidy(name).casefold()
        return exact or [place for place, cell in cells if cell.casefold() == folded]

    def lacks(self, names: list[str]) -> list[str]:
        return [name for name in names if not self.places_of(name)]

    def refuse_repeats(self, names: list[str]) -> None:
        for name in names:
            if len(self.places_of(name)) > 1:
                raise BadFile(f'line {self.row.line}: two columns are called "{name}"')

    def place_of(self, name: str) -> int:
        self.refuse_repeats([name])
        if self.lacks([name]):
            raise BadFile(f'line {self.row.line}: the header names no column "{name}"')
        return self.places_of(name)[0]


@dataclass
class Table:
    # It and the rows have the same number of cells.
    header: Header
    rows: list[Row]


def tidy(cell: str) -> str:
    """Gives one spelling to texts that differ only in spaces, or in how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", cell).split())


def split_lines(text: str) -> list[str]:
    return list(io.StringIO(text, newline=""))


def text_of(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = len(split_lines(data[: error.start].decode(encoding, "replace") + "?"))
        raise BadFile(
            f"line {line}: this is not {encoding}. "
            "Give --encoding, or set ENCODING, for example to CP1252"
        ) from None


def decode(data: bytes, encoding: str | None) -> str:
    marked = (name for mark, name in MARKS if data.startswith(mark))
    encoding = next(marked, encoding or "UTF-8")
    try:
        return re.sub("[\ufeff\0]", "", text_of(data, encoding))
    except (LookupError, UnicodeError):
        # Some of Python's codecs, such as punycode, are not for files.
        raise BadFile(f'no encoding of files is called "{encoding}"') from None


def lines_of(data: bytes, encoding: str | None) -> list[str]:
    return split_lines(decode(data, encoding))


def headers_naming(lines: list[str], names: list[str]) -> list[Header]:
    """The lines that name every wanted column, in order. What stands above the header is a title."""
    top = lines[:LINES_ABOVE_HEADER]
    declared = re.match(r'"?sep=(.)', top[0], re.IGNORECASE) if top else None
    candidates = []
    for index in range(1 if declared else 0, len(top)):
        for separator in declared[1] if declared else SEPARATORS:
            reader = csv.reader(top[index:], delimiter=separator, skipinitialspace=True)
            try:
                cells = [tidy(cell) for cell in next(reader)]
            except csv.Error:
                continue
            if any(cells):
                candidates.append(Header(Row(index + 1, cells), separator))
    if not candidates:
        raise BadFile("the file is empty")

    complete = [header for header in candidates if not header.lacks(names)]
    if complete:
        complete[0].refuse_repeats(names)
        return complete
    nearest = min(candidates, key=lambda h: (len(h.lacks(names)), -len(h.row.cells)))
    columns = ", ".join(f'"{cell}"' for cell in nearest.row.cells if cell)
    raise BadFile(
        f'line {nearest.row.line}: the header names no column "{nearest.lacks(names)[0]}". '
        f"It has {columns}. Use those names, in double quotes if they hold a comma or a word such as per"
    )


def rows_from(lines: list[str], first_line: int, separator: str) -> list[Row]:
    reader = csv.reader(
        lines[first_line - 1 :], delimiter=separator, skipinitialspace=True, strict=True
    )
    rows = []
    line = first_line
    try:
        for cells in reader:
            rows.append(Row(line, [tidy(cell) for cell in cells]))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise BadFile(f"line {line}: a quote is out of place ({error})") from None
    return [row for row in rows if any(row.cells)]


def check_width(row: Row, width: int) -> None:
    if len(row.cells) < width:
        raise BadFile(
            f"line {row.line}: the header has {width} fields, and this line has "
            f"{len(row.cells)}. Complete it, or remove it if it is a note"
        )
    if any(row.cells[width:]):
        raise BadFile(
            f"line {row.line}: this line has more fields than the header's {width}. "
            "Put quotes around a value that holds the separator"
        )


def title_above(header: Header, lines: list[str]) -> list[Row]:
    return [
        Row(index + 1, next(csv.reader([line], delimiter=header.separator)))
        for index, line in enumerate(lines[: header.row.line - 1])
    ]


def check_title(header: Header, first_row: Row) -> None:
    """Rows above the header would be lost as its title, so none may be shaped like one."""

    def shape(cells: list[str]) -> list[bool]:
        return [re.match(r"\s*[-+.,]?\d", cell) is not None for cell in cells]

    for row in header.title:
        if any(shape(row.cells)) and shape(row.cells) == shape(first_row.cells):
            raise BadFile(
                f"line {row.line}: this looks like a row of data, "
                f"but the header is on line {header.row.line}"
            )


def read_table(lines: list[str], header: Header) -> Table:
    rows = rows_from(lines, header.row.line, header.separator)[1:]
    if not rows:
        raise BadFile(f"line {header.row.line}: there are no rows below the header")
    header.title = title_above(header, lines)
    check_title(header, rows[0])

    width = max(place for place, cell in enumerate(header.row.cells) if cell) + 1
    for row in [header.row, *rows]:
        check_width(row, width)
        del row.cells[width:]
    return Table(header, rows)
