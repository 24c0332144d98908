"""Turns a text table into rows of cells, and settles its dialect from the whole file."""

import ast
import csv
import re
import unicodedata
from typing import NamedTuple

from .._inputs.mistakes import warn
from ._files import Source

_MARKS = "\t;,|"
_QUOTED = re.compile(r'"[^"]*"')
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")
_WESTERN = {
    0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or f"<{b:x}>" for b in range(128, 256)
}
_PLAIN_COMMENT = re.compile(r"[#%](?:[\s#%!*=-]|$)")
_AFTER_NUMBERS = re.compile(r'([\d\s,;"]*+)(?:(?<=\s)[#%](?![,;]|$)|(?<=\d)#|(?<=[,;])[#%]\s)')
_AFTER_NAMES = re.compile(r'"[^"]*"|(\s#\s++(?!\d++\s*+(?:[,;\t|]|$))|(?<!\d)\s%\s)')
_GROUP = re.compile(r"""[\[({]((?:"[^"]*+"|'[^'\n]*+'|[^\[\](){}])*+)[\])}]""")
_THOUSANDS = re.compile(r"(?<![\d,])\d{1,3}(?:,\d{3})+(?![\d,])")


class Dialect(NamedTuple):
    """What the user said of a table. None leaves it to the file."""

    header: bool | int | None = None
    separator: str | None = None
    encoding: str | None = None
    comments: bool | None = None

    def check(self) -> None:
        if not (self.header is None or (isinstance(self.header, int) and self.header >= 0)):
            raise ValueError(f"header: expected True, False or a count, not {self.header!r}")
        mark = self.separator
        if not (mark is None or (isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n')):
            raise ValueError(f"separator: expected one character, not {mark!r}")
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise ValueError(f"encoding: unknown name {self.encoding!r}") from None


class Row(NamedTuple):
    line: int
    cells: list[str]  # with the empty ones


def normal(name: str) -> str:
    """One spelling for names that look the same."""
    return name if name.isascii() else unicodedata.normalize("NFC", name.translate(_INVISIBLE))


def read_rows(source: Source, dialect: Dialect) -> tuple[list[Row], str]:
    """All rows but comments, and their separator. A blank line is a row without cells."""
    lines = dict(enumerate(map(normal, _decoded_lines(source, dialect.encoding)), 1))
    separator = dialect.separator
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines.get(1, ""), re.IGNORECASE):
        separator = separator or declared[1]
        del lines[1]
    if dialect.comments is not False:
        lines = _without_comments(source, lines, dialect.comments)
    if (groups := _bracketed(lines)) is not None:
        return groups, ","
    skipped = int(dialect.header or 0) - 1  # Titles need not keep to the dialect.
    filled = [line for line in lines.values() if line.strip()]
    separator = separator or _separator(source, filled[max(skipped, 0) :])
    rows = [Row(number, _cells(source, number, line, separator)) for number, line in lines.items()]
    return rows, separator


def _decoded_lines(source: Source, encoding: str | None) -> list[str]:
    if encoding is not None:
        try:
            return re.split(r"\r\n?|\n", source.data.decode(encoding))
        except UnicodeError as error:
            raise source.error(f"the text is not in the encoding {encoding}: {error}") from None
    lines, foreign = [], False
    for line in source.text().splitlines():
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            # Western words have few accents in a row. Words of other scripts have nothing else.
            foreign |= bool(re.match(rb"[^#%]*?(?:[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d])", line))
            lines.append(line.decode(errors="surrogateescape").translate(_WESTERN))
    if foreign:
        warn(f"{source.name}: is read as Windows-1252, but looks otherwise; name its `encoding`")
    return lines


def _without_comments(source: Source, lines: dict[int, str], sure: bool | None) -> dict[int, str]:
    """A mark that is glued to a word starts a name, as in "Room #1" or a hashtag."""
    kept, doubtful = {}, []
    for number, line in lines.items():
        if line.startswith("```"):  # The table was pasted from Markdown.
            continue
        if "#" not in line and "%" not in line:
            kept[number] = line
        elif line.lstrip()[0] not in "#%":
            kept[number] = _before_comment(line)
        elif not (sure or _PLAIN_COMMENT.match(line.lstrip())):
            doubtful.append(number)
    body = "\n".join(kept.values())
    tagged = {mark for mark in "#%" if re.search(rf"(?:^|[\s,;|\"]){mark}\w", body)}
    marks = [mark for mark in _MARKS if mark in body] or [" "]
    for number in doubtful:
        line = lines[number].strip()
        if line[0] in tagged or SPREADSHEET_ERROR.match(line):
            kept[number] = _before_comment(line)
        elif not body.strip() or (
            re.search(r"[^\d\s,;\"]", body) and any(m in line for m in marks)
        ):
            raise source.error(
                f"{line[:40]!r} may be a comment, or start with a name; set `comments`", number
            )
    return dict(sorted(kept.items()))


SPREADSHEET_ERROR = re.compile(r"#(?:N/[ABD]|NV|Н/Д|[^\W\da-z_]{3,}(?:/0)?[!?]|###+)(?=[,;\t|]|$)")


def _before_comment(line: str) -> str:
    if found := _AFTER_NUMBERS.match(line):
        return found[1]
    ends = (found.start() for found in _AFTER_NAMES.finditer(line) if found[1])
    return line[: next(ends, None)]


def _bracketed(lines: dict[int, str]) -> list[Row] | None:
    """Lists, tuples or sets as Python and JSON print them."""
    text = "\n".join(lines.values())
    if not text.lstrip().startswith(("[", "(", "{")) or _GROUP.sub("", text).strip("[](){},; \t\n"):
        return None
    rows, numbers, line, seen = [], list(lines), 0, 0
    for found in _GROUP.finditer(text):
        line, seen = line + text.count("\n", seen, found.start()), found.start()
        rows.append(Row(numbers[line], listed(found[1])))
    return rows


def listed(inner: str) -> list[str]:
    """The cells between two brackets."""
    if "'" not in inner and '"' not in inner:
        return [cell.strip() for cell in inner.split("," if "," in inner else None)]
    cells = []
    for cell in re.findall(r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|[^,\s][^,]*+""", inner):
        try:
            cells.append(normal(ast.literal_eval(cell)) if cell[0] in "'\"" else cell)
        except (ValueError, SyntaxError):
            cells.append(cell)
    return [cell.strip() for cell in cells]


def _separator(source: Source, lines: list[str]) -> str:
    """An empty string stands for any mark or space, between numbers."""
    text = "\n".join(_QUOTED.sub('""', line).strip() for line in lines)
    text = re.sub(r"(?<=[,;])\t++|(?<!\t)\t++(?=[,;])", " ", text)
    found = [mark for mark in _MARKS if mark in text]
    if len(found) < 2:
        return found[0] if found else " "
    if found[1:] == [","] and _has_decimal_commas(text, found[0]):
        return found[0]
    if not re.search(r"[^\d\s,;]", text):
        return "" if "," in _THOUSANDS.sub("", text) or "," not in found else found[0]
    bare = text.split("\n")
    share = {mark: sum(mark in line for line in bare) for mark in found}
    signs = [
        [mark for mark in found if f'"{mark}' in text or f'{mark}"' in text],
        [mark for mark in found if mark == "\t" and 2 * share[mark] > max(share.values())],
        # Within a name, a space follows the mark.
        [mark for mark in found if text.count(mark + " ") < text.count(mark)],
        [mark for mark in found if sum(2 * n > share[mark] for n in share.values()) == 1],
    ]
    for sign in signs:
        found = [mark for mark in found if mark in sign] or found
    if len(found) > 1:
        marks = " and ".join(map(repr, found))
        raise source.error(f"both {marks} may separate the names; set `separator`")
    return found[0]


def _has_decimal_commas(text: str, mark: str) -> bool:
    """Whether `mark` makes even columns, and commas stand only within their numbers."""
    rows = [line.split(mark) for line in text.split("\n")]
    numbers = (cell.strip() for row in rows for cell in row if "," in cell)
    is_even = len({len(row) for row in rows}) == 1 and not any("," in row[0] for row in rows)
    return is_even and all(re.fullmatch(r"[\d. ]*\d,\d+(?:E[+-]\d+)?", cell) for cell in numbers)


def _cells(source: Source, number: int, line: str, separator: str) -> list[str]:
    if not line.strip():
        return []
    if not separator:
        return re.findall(r"[^\s,;]+", line)
    line = line.replace("\t", " ").strip() if separator == " " else line.rstrip(" ")
    try:
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
    except csv.Error as error:
        closed = re.sub(r'"[ \t]+(?=[,;|]|$)', '"', line)  # Typed files have spaces there.
        if closed != line:
            return _cells(source, number, closed, separator)
        raise source.error(f"the names cannot be told apart: {error}", number) from None
    return [cell.strip() for cell in cells]
