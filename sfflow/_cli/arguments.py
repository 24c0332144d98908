"""The subcommands and their flags."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from .._terms.shapes import SHAPES
from ..io._files import DEFAULT_LIMITS
from ..io._read import SUFFIXES
from . import commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sfflow: error: {message} (see '{self.prog} --help')\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sfflow",
        description="Minimise sums of submodular functions exactly.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sfflow {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    sub = {}
    for name, run in commands.BY_NAME.items():
        sub[name] = subparsers.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub[name].set_defaults(run=run)
        sub[name].add_argument("--json", action="store_true", help="print one JSON object")
    for name in ("solve", "segment", "cosegment"):
        _add_solving(sub[name])
    sub["solve"].add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write the answer as rows (.txt, .csv), an array (.npy) or whole (.json, .sff)",
    )
    _add_seeds(_add_reading(sub["solve"]))
    _add_seeds(_add_reading(sub["check"]))
    _add_reading(sub["cluster"])
    _add_cluster(sub["cluster"])
    _add_pictures(sub["segment"], 1, ["smoothness", "superpixels", "histogram"])
    _add_pictures(sub["cosegment"], 2, ["smoothness", "similarity"])
    return parser


def _add_solving(parser: argparse.ArgumentParser, *, methods: bool = True) -> None:
    if methods:
        parser.add_argument(
            "--method",
            default="auto",
            metavar="NAME",
            help="see 'sfflow methods'; for labels also exact, trws, expansion and swap",
        )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="then give the best answer so far, unproven",
    )
    parser.add_argument("--threads", type=int, metavar="N", help="by default, one for each core")


def _add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds",
        nargs="+",
        action="extend",
        required=True,
        metavar="NODE",
        help="nodes of the cluster, as the file names them",
    )
    parser.add_argument(
        "--size", type=int, metavar="N", help="about how large it is (default: 10 for each seed)"
    )
    parser.add_argument(
        "--epsilon", type=float, default=1, help="lower lets it grow further (default: 1)"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write its nodes (.txt, .csv, .npy)")
    _add_solving(parser, methods=False)


def _add_seeds(group: Any) -> None:
    group.add_argument("--evidence", metavar="FILE", help="the evidence for a UAI file")
    for side in ("inside", "outside"):
        group.add_argument(
            f"--{side}",
            nargs="+",
            action="extend",
            default=[],
            metavar="NODE",
            help=f"a hypergraph's seeds {side} the set, by name; --{side}=-x gives the name -x",
        )
    group.add_argument(
        "--fix", metavar="FILE", help="seeds as an hMETIS fix file; part 1 is inside"
    )


def _add_reading(parser: argparse.ArgumentParser) -> Any:
    parser.add_argument("file", metavar="FILE", help="a DIMACS, UAI, hypergraph or sfflow file")
    group = parser.add_argument_group("reading")
    group.add_argument(
        "--format", type=str.lower, choices=SUFFIXES, help="by default, told from the content"
    )
    group.add_argument(
        "--splitting",
        type=str.lower,
        choices=SHAPES,
        help="what splitting a hyperedge costs (default: all-or-nothing)",
    )
    group.add_argument(
        "--header", type=int, metavar="ROWS", help="how many rows of a table are titles and header"
    )
    group.add_argument("--separator", metavar="MARK", help="between a table's cells, or 'tab'")
    group.add_argument("--encoding", metavar="NAME", help="of a table, such as cp1251")
    group.add_argument(
        "--comments",
        action=argparse.BooleanOptionalAction,
        help="whether # and %% start comments in a table",
    )
    for field, what in (("nodes", "nodes"), ("terms", "terms"), ("size", "unpacked bytes")):
        group.add_argument(
            f"--limit-{field}",
            type=int,
            default=getattr(DEFAULT_LIMITS, field),
            metavar="N",
            help=f"refuse a file with more {what} (default: %(default)s)",
        )
    return group


def _range(text: str) -> slice:
    start, colon, stop = text.partition(":")
    if not (colon and all(end.isdecimal() for end in (start, stop) if end)):
        raise argparse.ArgumentTypeError(f"expected START:STOP, such as 5:30, not {text!r}")
    return slice(int(start) if start else None, int(stop) if stop else None)


def _add_pictures(parser: argparse.ArgumentParser, count: int, weights: list[str]) -> None:
    parser.add_argument("images", nargs=count, metavar="IMAGE")
    hints = parser.add_argument_group("hints, on the first image; give one or both")
    hints.add_argument(
        "--box",
        nargs=4,
        type=float,
        metavar=("LEFT", "TOP", "RIGHT", "BOTTOM"),
        help="a box around the object, in pixels",
    )
    if count == 1:
        hints.add_argument(
            "--voxels",
            dest="box",
            nargs=3,
            type=_range,
            metavar="START:STOP",
            help="a box in a volume: a range along each axis of its array",
        )
    hints.add_argument(
        "--scribbles",
        metavar="FILE",
        help="a picture with red strokes on the object and blue ones on the background, or labels",
    )
    parser.add_argument(
        "-o",
        "--output",
        nargs=count,
        metavar="FILE",
        help="write the mask in black and white (default: NAME-mask.png, in the current folder)",
    )
    parser.add_argument(
        "--overlay", nargs=count, metavar="FILE", help="write the image with the object outlined"
    )
    for name in weights:
        parser.add_argument(f"--{name}", type=float, metavar="WEIGHT", help=f"of the {name} terms")
    parser.add_argument(
        "--max-pixels",
        type=int,
        metavar="N",
        help="solve a larger image reduced, and then redraw its outline at full size",
    )
    if count == 1:
        parser.add_argument(
            "--spacing", nargs=3, type=float, metavar="LENGTH", help="of a voxel, by axis"
        )
        parser.add_argument(
            "--max-voxels", type=int, metavar="N", help="solve a larger volume in chunks"
        )
    parser.set_defaults(options=[*weights, "max_pixels"] + ["max_voxels"] * (count == 1))
