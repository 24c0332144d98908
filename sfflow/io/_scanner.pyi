from .._types import Array

INTEGER: int
REAL: int
WORD: int
HUGE: int

def scan(
    text: bytes, separators: bytes, line_comments: bytes
) -> tuple[Array, Array, Array, Array]: ...
