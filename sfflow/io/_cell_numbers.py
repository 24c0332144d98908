"""A column of weights as spreadsheets write them. One convention holds for the whole column."""

import re

import numpy as np

from .._types import Array
from ._dialect import Row
from ._files import Source


def _pattern(thousands: str, point: str) -> re.Pattern[str]:
    whole = rf"\d{{1,18}}|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}}){{1,5}}"
    return re.compile(
        rf"\+?(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d\d?)?", re.ASCII
    )


_WITH_POINT, _WITH_COMMA = _pattern(",", "."), _pattern(".", ",")


def is_weight(cell: str) -> bool:
    return bool(_WITH_POINT.fullmatch(cell) or _WITH_COMMA.fullmatch(cell))


def read_weights(source: Source, rows: list[Row], column: int, separator: str) -> Array:
    """Where 1,200 alone could be either, a file with commas between its cells means 1200."""
    lines = {cells[column] if column < len(cells) else "": line for line, cells in rows[::-1]}
    for cell in sorted(lines, key=lines.__getitem__):
        if not is_weight(cell):
            cause = f"a weight is {cell[:40]!r}, but must be a number, at least 0"
            raise source.error(cause, lines[cell])
    misfits = [
        next((cell for cell in lines if not pattern.fullmatch(cell)), None)
        for pattern in (_WITH_POINT, _WITH_COMMA)
    ]
    if misfits[0] and misfits[1]:
        cause = (
            f"the weights {misfits[0]} and {misfits[1]} mix a decimal comma with a decimal point"
        )
        raise source.error(cause, lines[misfits[0]])
    if not any(misfits) and separator != "," and (cell := next((c for c in lines if "," in c), "")):
        raise source.error(f"the comma in {cell} may mark decimals or thousands", lines[cell])
    marks = str.maketrans(",", ".", ". '’+") if misfits[0] else str.maketrans("", "", ", '’+")
    plain = {cell: cell.translate(marks) for cell in lines}
    values = {cell: int(text) if text.isdigit() else float(text) for cell, text in plain.items()}
    return np.array([values[cells[column]] for _, cells in rows])
