"""The command's options."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import parnoise as pn

METHODS = {
    "auto": pn.AutoPAR,
    "ml": pn.MaximumLikelihood,
    "hoyw": pn.HOYW,
    "eiv": pn.EIV,
    "eiv-joint": pn.EIVJoint,
    "constrained-ls": pn.ConstrainedLS,
    "classical-yw": pn.ClassicalYW,
}

_DESCRIPTION = """\
Fit a periodic autoregression to a series, test it for additive noise, and forecast it.
With no FILE, it does so on the monthly El Nino sea temperatures."""
_EXAMPLES = """\
examples:
  parnoise --example paper
  parnoise flow.csv --log --forecast 12 --output flow-clean.csv --plot flow.png
  parnoise pm10.csv --column PM10 --where "Site Name=Azusa" --na=-999 --json report.json"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"parnoise: error: {message}. See parnoise --help.\n")


def _method(text: str) -> str:
    """Accept a method's option name, its class name, or the paper's M1 to M5."""
    wanted = re.sub("[-_]", "", text.lower())
    for number, (name, cls) in enumerate(METHODS.items(), -1):
        if wanted in (name.replace("-", ""), cls.__name__.lower(), f"m{number}" * (number > 0)):
            return name
    return text


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, got {text!r}")
    return column.strip(), value.strip()


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, got {text!r}")
    return int(text)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        prog="parnoise",
        usage="parnoise [FILE] [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when an option is added
    )
    source = parser.add_mutually_exclusive_group().add_argument
    source("file", nargs="?", type=Path, metavar="FILE", help="a CSV, TSV, text or xlsx file")
    source("--example", choices=["elnino", "paper"], help="a built-in series instead of FILE")
    parser.add_argument("--version", action="version", version=f"parnoise {pn.__version__}")

    add = parser.add_argument_group("reading the file (detected unless given)").add_argument
    add("--column", metavar="NAME", help="the column of values, by name or by number from 0")
    add("--time", action="append", metavar="NAME", help="the time column; repeat it if split")
    add("--where", action="append", type=_condition, metavar="COLUMN=VALUE", help="keep such rows")
    add("--na", action="append", metavar="VALUE", help="a value that means missing; may repeat")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2024 is in February")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--timezone", metavar="ZONE", help="the local clock's zone, such as Europe/Warsaw")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")

    add = parser.add_argument_group("the model").add_argument
    add("--log", action="store_true", help="model the natural logarithm of the values")
    add("--period", type=_count, metavar="N", help="steps in a cycle (default: from the dates)")
    add("--order", type=_count, metavar="N", help="the number of lags (default: chosen by BIC)")
    add("--max-order", type=_count, default=8, metavar="N", help="the most to try (default: 8)")
    add(
        "--method",
        type=_method,
        choices=METHODS,
        default="auto",
        metavar="NAME",
        help="auto (the default: the best likelihood fit by BIC), ml (likelihood, Gaussian noise), "
        "or the paper's M1 to M5: hoyw, eiv, eiv-joint, constrained-ls, classical-yw",
    )
    add(
        "--center",
        choices=["mean", "median", "huber", "none"],
        default="mean",
        help="the level taken off each season (default: mean)",
    )

    add = parser.add_argument_group("the test").add_argument
    add("--resamples", type=_count, metavar="N", help="default: 1000, or 199 for a large fit")
    add(
        "--innovations",
        choices=["gaussian", "residual"],
        default="gaussian",
        help="how the noise-free series are drawn; residual suits heavy tails (default: gaussian)",
    )
    add("--seed", type=_count, default=0, metavar="N", help="the random seed (default: 0)")
    add("--jobs", type=int, metavar="N", help="workers; -1 for all cores (default: 1)")

    add = parser.add_argument_group("the output").add_argument
    add("--forecast", type=_count, metavar="N", help="steps ahead (default: a cycle, at most 24)")
    add("--output", type=Path, metavar="CSV", help="write observed, denoised and forecast values")
    add("--json", type=Path, metavar="JSON", help="write the report")
    add("--plot", type=Path, metavar="PNG", help="write a page of figures (png, pdf or svg)")
    return parser.parse_args(argv)
