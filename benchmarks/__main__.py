"""Print the tables of docs/performance.md. A disagreement between solvers is an error."""

import argparse
from pathlib import Path

from . import applications, minimisation, problems


def main() -> None:
    sections = {
        "peers": lambda: minimisation.against_peers(problems.GENERATED, args.plot),
        "published": lambda: minimisation.against_peers(problems.published(args.data)),
        "methods": minimisation.named_methods,
        "growth": minimisation.growth,
        "warm": minimisation.warm_restarts,
        "flows": applications.flows,
        "prox": applications.proximal_operator,
        "files": applications.reading,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder that holds the published instances")
    parser.add_argument(
        "--plot", type=Path, help="draw the comparison with the peers into this file"
    )
    args = parser.parse_args()
    if unknown := set(args.sections) - set(sections):
        parser.error(f"unknown section {min(unknown)}; the sections are {', '.join(sections)}")
    if (args.data or "published" in args.sections) and not (
        args.data and problems.published(args.data)
    ):
        parser.error("--data must name a folder with published instances; see docs/performance.md")
    for name in args.sections or [name for name in sections if args.data or name != "published"]:
        print(f"\n## {name}\n")
        sections[name]()


if __name__ == "__main__":
    main()
