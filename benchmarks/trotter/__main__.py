"""Print CX, depth and time for five second-order steps. See ``--help``.

Set ``PYTHONHASHSEED=0``: the order in which Nature lists a molecule's terms depends on it.
"""

import argparse
import warnings

from benchmarks.tables import parse_cases, print_header, print_row
from benchmarks.trotter import cases
from benchmarks.trotter.runs import EFFORTS, OURS, PEERS, measure


def _topologies(case: str, compiler: str) -> list[str]:
    if compiler == "Ours, depth" or case == "hubbard-16x16":
        return ["all"]
    return [*cases.TOPOLOGIES[: 2 if case == "H2O-631g" or compiler in EFFORTS else None]]


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", action="store_true", help="the CX for a fixed state error")
    parser.add_argument("--limit", type=float, default=100, help="seconds for a peer on one case")
    parser.add_argument(
        "--only", action="append", choices=[*PEERS, *OURS, *EFFORTS], help="one compiler"
    )
    arguments = parse_cases(parser, cases.SMALL + cases.OTHERS + cases.LARGE)
    warnings.simplefilter("ignore")
    if arguments.errors:
        from benchmarks.trotter.errors import print_errors

        return print_errors()
    print_header("Case", "Compiler", "Topology", "CX", "Depth", "Seconds", "MB")
    for case in arguments.cases:
        operators = cases.jordan_wigner_images(cases.problem_of(case))
        ours = [*OURS] if case in cases.SMALL else ["Ours"]
        for compiler in arguments.only or [
            *PEERS,
            *ours,
            *(EFFORTS if case in cases.CURVES else ()),
        ]:
            limit = arguments.limit if compiler in PEERS else 3600
            topologies = _topologies(case, compiler)
            cells = measure(limit, compiler, case, operators, topologies)
            for topology in topologies:
                cell = cells.get(topology)
                figures = (*cell[:2], f"{cell.seconds:.2f}", cell[3]) if cell else ("",) * 4
                print_row([case, compiler, topology, *figures])


if __name__ == "__main__":
    main()
