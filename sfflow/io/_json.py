"""JSON as people type it: with comments, and with "inf" for infinity."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from .._types import Array
from ._files import Source

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}  # JSON has no number for them.
# A string that is cut off also matches, or each quote in it would start another search.
_STRING_OR_COMMENT = re.compile(rb'("(?:[^"\\]++|\\.?)*+"?)|(?:#|//)[^\r\n]*', re.DOTALL)


def parse_json(
    source: Source,
    text: bytes,
    fetch: Callable[[Any], Array] | None = None,
    *,
    infinities: bool = True,
) -> Any:
    """`fetch` gives the array that {"npy": name} stands for."""

    def numbers(value: Any) -> Any:
        if isinstance(value, list):
            return [numbers(each) for each in value]
        return _INFINITIES.get(value.lower(), value) if isinstance(value, str) else value

    def build(pairs: list[tuple[str, Any]]) -> Any:
        fields = {key: numbers(value) if infinities else value for key, value in pairs}
        if len(fields) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise source.error(f'an object has the key "{key[:40]}" twice')
        return fetch(fields["npy"]) if fetch and list(fields) == ["npy"] else fields

    bare = _STRING_OR_COMMENT.sub(lambda found: found[1] or b"", text).decode(errors="replace")
    with source.naming():
        try:
            return json.loads(
                bare.replace("\r\n", "\n").replace("\r", "\n"), object_pairs_hook=build
            )
        except json.JSONDecodeError as error:
            raise source.error(f"not valid JSON: {error.msg}", error.lineno) from None
        except RecursionError:
            raise source.error("the JSON is nested too deeply") from None
