"""The command line: its arguments, its streams and its exit codes. It imports nothing heavy."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bilinsoc import __version__
from bilinsoc.cli.exits import BAD_INPUT, EXIT_CODES
from bilinsoc.cli.streams import complain, set_up, stdout_to_stderr
from bilinsoc.errors import InputError
from bilinsoc.model.status import Status

_OPTIONS: dict[str, dict[str, Any]] = {
    "file": {"metavar": "FILE", "help": "an LP, MPS, QPLIB, OSiL or .nl file; it may be gzipped"},
    "--cuts": {
        "default": "auto",
        "help": "auto (default), none, paper, or a comma list of cover, orthogonal, hull, "
        "aggregated, rlt, tangent, disjunctive, triangle, sdp",
    },
    "--solver": {"default": "auto", "help": "auto (default), or clarabel, gurobi, scs, ..."},
    "--engine": {"default": "auto", "help": "auto (default), native, scip or gurobi"},
    "--gap": {"type": float, "default": 1e-4, "help": "relative gap to stop at (default 1e-4)"},
    "--time-limit": {"type": float, "metavar": "SECONDS", "help": "default: %(default)s"},
    "--plot": {
        "nargs": "?",
        "const": "",
        "metavar": "IMAGE",
        "help": "save a plot as PNG, PDF or SVG (default: FILE's name and the command's, as PNG)",
    },
    "--seed": {"type": int, "default": 0, "help": "default: 0"},
    "--quiet": {"action": "store_true", "help": "show no progress"},
    "--json": {"action": "store_true", "help": "print one JSON object, and nothing else"},
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="bilinsoc",
        description="Strong convex relaxations and global solutions of bilinear programs.",
        epilog="AMPL, Pyomo and JuMP call `bilinsoc STUB -AMPL`, whose options `bilinsoc -=` "
        "lists. Exit codes: 0 an answer, 1 a solver failure, 2 bad input, 130 Ctrl-C.",
    )
    top.add_argument("-v", "--version", action="version", version=f"bilinsoc {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, options: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        for option in (*options.split(), "--seed", "--quiet", "--json"):
            sub.add_argument(option, **_OPTIONS[option])
        return sub

    demo = command(
        "demo", "generate an instance, compare relaxations, solve it", "--time-limit --plot"
    )
    demo.set_defaults(time_limit=60.0)
    command("bound", "compute the root bound", "file --cuts --solver --time-limit --plot")
    solve = command(
        "solve", "find a global solution", "file --engine --cuts --gap --time-limit --plot"
    )
    solve.add_argument("-o", "--output", metavar="SOLUTION", help="write the solution, as .sol")
    solve.add_argument("--start", metavar="FILE.sol", help="a known point, whole or partial")
    where = solve.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=1, metavar="N", help="processes (default 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to search on")
    solve.set_defaults(time_limit=60.0)
    command("compare", "tabulate each relaxation's bound", "file --solver --time-limit --plot")
    strengthen = command(
        "strengthen", "write the model with cuts", "file --cuts --solver --time-limit"
    )
    strengthen.add_argument("-o", "--output", metavar="OUT.lp", required=True, help="an LP file")
    command("check-sdp", "compare the bounds with and without the SDP", "file --time-limit")
    generate = command("generate", "write one of the paper's random instances", "")
    generate.add_argument("-m", type=int, default=100, help="rows (default 100)")
    generate.add_argument("-n", type=int, default=100, help="products (default 100)")
    generate.add_argument("-p", type=float, default=0.05, help="density (default 0.05)")
    generate.add_argument("--signs", default="nonneg", help="nonneg (default) or mixed")
    generate.add_argument("-o", "--output", metavar="FILE", required=True, help="an LP file")
    return top


def console() -> None:
    """The installed command."""
    code = main()
    from bilinsoc.runtime.background import (
        exit_if_abandoned,
    )  # with NumPy, which -v need not wait for

    sys.exit(exit_if_abandoned(code))


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    try:
        if words[:1] == ["-="]:
            from bilinsoc.cli.ampl_options import option_list

            print(option_list())
            return 0
        if "-AMPL" in words or (words and words[0].endswith(".nl")):
            from bilinsoc.cli.ampl import run_stub

            return run_stub(words)
        return _run_command(parser().parse_args(words))
    except InputError as error:
        complain(str(error))
        return BAD_INPUT
    except MemoryError:
        complain("out of memory")
        return EXIT_CODES[Status.SOLVER_ERROR]
    except KeyboardInterrupt:
        print("bilinsoc: interrupted", file=sys.stderr)
        return EXIT_CODES[Status.INTERRUPTED]


def _run_command(arguments: argparse.Namespace) -> int:
    set_up(arguments.quiet)
    with stdout_to_stderr():
        from bilinsoc.cli.commands import COMMANDS

        report = COMMANDS[arguments.command](arguments)
    with suppress(BrokenPipeError):
        print(json.dumps(_finite(report.data)) if arguments.json else report.text, flush=True)
    for error_text in report.errors:
        complain(error_text)
    return BAD_INPUT if report.errors else EXIT_CODES.get(report.status, 0)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
