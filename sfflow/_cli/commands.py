"""What each subcommand does. A docstring here is the subcommand's help."""

import csv
import errno
import io
import json
import math
import os
import re
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._policy import AUTO
from .._solve.minimize import minimize
from .._solve.result import Result
from .._types import Array
from ..algorithms._registry import check_method, summaries
from ..io import Hypergraph, Limits, save
from ..io._dialect import Dialect, normal
from ..io._files import Source, plain_suffix, writing
from ..io._read import read_labelled
from ..lp import cross_check
from .status import StatusLine


def solve(args: Namespace) -> None:
    """Minimise the function in a file, and check the proof."""
    check_method(args.method)
    outputs = [args.output] if args.output else []
    _check_outputs(outputs, [args.file, args.evidence, args.fix])
    with StatusLine("reading") as status:
        f, labels = _read(args)
        status.stage = "solving"
        result = minimize(f, args.method, time_limit=args.time_limit, progress=status.report)
        _verify(result, status)
        for path in outputs:
            _write_result(result, labels, path)
    _report(result, status.seconds, outputs, args.json)


def check(args: Namespace) -> None:
    """Compare every method with Cooper's linear program."""
    with StatusLine("reading") as status:
        f, _ = _read(args)
        status.stage = "solving the LP and running every method"
        found = cross_check(f)
    if args.json:
        values = {method: _finite(value) for method, value in found.values.items()}
        verdict = {"ok": found.ok, "inconclusive": found.inconclusive}
        print(json.dumps({"lp_value": found.lp_value, "values": values, **verdict}))
    else:
        print(found)
    if not found.ok:
        raise RuntimeError(f"{args.file}: the cross-check fails for {', '.join(found.failures)}")


def methods(args: Namespace) -> None:
    """List the methods, with those of installed plug-ins."""
    known = {
        AUTO: "The default. It picks a method and its shortcuts from the terms.",
        **summaries(),
    }
    width = max(map(len, known))
    lines = (f"{name:{width}}  {summary}" for name, summary in known.items())
    print(json.dumps(known) if args.json else "\n".join(lines))


def segment(args: Namespace) -> None:
    """Cut an object out of a photograph."""
    from .. import vision

    _cut_out(vision.segment, args)


def cosegment(args: Namespace) -> None:
    """Cut the same object out of two photographs."""
    from .. import vision

    _cut_out(vision.cosegment, args)


BY_NAME = {run.__name__: run for run in (solve, check, methods, segment, cosegment)}


def _read(args: Namespace) -> tuple[Any, Any]:
    seeds = args.inside, args.outside, args.fix, _find_seeds
    return read_labelled(*_opened(args), args.evidence, args.splitting, *seeds)


def _opened(args: Namespace) -> tuple[Source, str | None, Dialect]:
    separator = "\t" if args.separator in ("tab", "\\t") else args.separator
    source = Source(args.file, Limits(args.limit_nodes, args.limit_terms, args.limit_size))
    return source, args.format, Dialect(args.header, separator, args.encoding, args.comments)


def _find_seeds(graph: Hypergraph, words: list[str]) -> list[str]:
    """Commas separate seeds, except within a node's own name."""
    names = set(map(str, graph.labels.tolist()))
    lists = ([word] if normal(word).strip() in names else word.split(",") for word in words)
    return [seed for seeds in lists for seed in seeds if seed.strip()]


def _cut_out(application: Any, args: Namespace) -> None:
    from ..vision._pictures import overlay, picture_format, save_picture

    check_method(args.method)
    overlays = args.overlay or []
    masks = args.output or ([] if overlays else _mask_names(args.images))
    _check_outputs([*masks, *overlays], [*args.images, args.scribbles])
    for path in (*masks, *overlays):
        picture_format(path)
    options = {name: vars(args)[name] for name in args.options if vars(args)[name] is not None}
    options |= {"method": args.method, "time_limit": args.time_limit}
    with StatusLine("learning the colours") as status:
        found = application(
            *args.images, args.scribbles, args.box, progress=status.report, **options
        )
        _verify(found.result, status)
        for path, mask in zip(masks, found.masks, strict=False):
            save_picture(255 * mask.astype(np.uint8), path)
        for path, image, mask in zip(overlays, args.images, found.masks, strict=False):
            save_picture(overlay(image, mask), path)
    _report(found.result, status.seconds, [*masks, *overlays], args.json)


def _mask_names(images: Sequence[str]) -> list[str]:
    stems = [Path(image).stem for image in images]
    if len(set(stems)) < len(stems):
        stems = [f"{stem}-{number}" for number, stem in enumerate(stems, 1)]
    return [f"{stem}-mask.png" for stem in stems]


def _check_outputs(outputs: Iterable[str], inputs: Iterable[str | None]) -> None:
    """Fail before the long work, and never write over the user's input."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in outputs:
        target = os.path.realpath(path)
        if target in taken:
            raise ValueError(f"{path}: this output would replace an input or another output")
        if os.path.isdir(target) or not os.path.isdir(os.path.dirname(target)):
            code = errno.EISDIR if os.path.isdir(target) else errno.ENOENT
            raise OSError(code, os.strerror(code), path)
        taken.add(target)


def _verify(result: Result, status: StatusLine) -> None:
    status.stage = "checking the proof"
    if result.proven:
        result.verify()
    status.stage = "writing"


def _as_cell(label: object) -> object:
    """A spreadsheet would run a name that starts like a formula, and change one like a number."""
    risky = isinstance(label, str) and re.match(r"[=+\-@\t\r]|0\d+$", label)
    return f"'{label}" if risky else label


def _write_result(result: Result, labels: Array | int, path: str) -> None:
    """`labels` has the nodes' names, or the number of the first."""
    suffix, content = plain_suffix(path), io.BytesIO()
    chosen = np.flatnonzero(result.mask)
    names = (chosen + labels if isinstance(labels, int) else labels[chosen]).tolist()
    if suffix == ".npy":
        np.save(content, result.mask)
    elif suffix == ".txt":
        content.write("".join(f"{name}\n" for name in names).encode())
    elif suffix == ".csv":
        table = io.StringIO()
        csv.writer(table, quoting=csv.QUOTE_NONNUMERIC).writerows([_as_cell(n)] for n in names)
        text = table.getvalue()  # Without the mark, Excel would assume a code page.
        content.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    else:
        save(result, path)
        return
    with writing(path) as file:
        file.write(content.getbuffer())


def _report(result: Result, seconds: float, written: Sequence[str], as_json: bool) -> None:
    size, nodes = int(result.mask.sum()), result.mask.size
    if as_json:
        bounds = {"value": _finite(result.value), "lower_bound": _finite(result.lower_bound)}
        rest = {"method": result.method, "proven": result.proven, "size": size, "nodes": nodes}
        print(json.dumps({**bounds, **rest, "seconds": round(seconds, 3)}))
        return
    rows = [
        ("value", result.value),
        ("lower bound", result.lower_bound),
        ("status", "optimal, proof checked" if result.proven else "unproven: the time ran out"),
        ("set", f"{size:,} of {nodes:,} nodes"),
        ("method", result.method),
        ("seconds", f"{seconds:.3f}"),
        *(("wrote", path) for path in written),
    ]
    print("\n".join(f"{name:13}{entry}" for name, entry in rows))


def _finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None
