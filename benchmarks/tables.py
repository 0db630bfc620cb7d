"""Printing Markdown tables, and choosing their rows."""

import argparse
from collections.abc import Iterable


def print_row(cells: Iterable[object]) -> None:
    """Print a row."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    """Begin a table."""
    print()
    print_row(titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def parse_cases(parser: argparse.ArgumentParser, cases: Iterable[str]) -> argparse.Namespace:
    """Read the command line, with all ``cases`` if it names none."""
    parser.add_argument("cases", nargs="*", metavar="CASE", default=[*cases], help=", ".join(cases))
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"unknown case {min(unknown)}; choose from {', '.join(cases)}")
    return arguments
