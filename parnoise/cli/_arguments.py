"""The command's options."""

import argparse
import codecs
import math
import re
import sys
import zoneinfo
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import parnoise as pn
from parnoise._advice import printable

METHODS = {
    "auto": "AutoPAR",
    "ml": "MaximumLikelihood",
    "hoyw": "HOYW",
    "eiv": "EIV",
    "eiv-joint": "EIVJoint",
    "constrained-ls": "ConstrainedLS",
    "classical-yw": "ClassicalYW",
}
_ANSWERS = "forecast", "quantile", "above", "below", "every"
_FIT_OPTIONS = (
    *("boxcox", "period", "trend", "cycle", "regressor", "noise_variance", "order"),
    *("max_order", "method", "center", "limits", "no_screen", "resamples", "backtest"),
)

_DESCRIPTION = """\
Fit a periodic autoregression to a series, test it for additive noise, and forecast it.
With no FILE, it does so on the monthly El Nino sea temperatures, then again with noise added."""
_EXAMPLES = """\
examples:
  parnoise --example paper
  parnoise flow.csv --log --forecast 12 --output flow-clean.csv --report flow.html
  parnoise pm10.csv --column PM10 --where "Site Name=Azusa" --na=-999 --json report.json
  parnoise stations.csv --all-columns --screen-only --limits 0: --output flags.csv
  parnoise stations.csv --all-columns --fill-gaps --output filled.csv
  parnoise pm10.csv --every D --above 50 --save-model pm10.model
  parnoise today.csv --model pm10.model --every D --above 50 --save-model pm10.model
  parnoise gearbox.csv --period 430 --track --forecast 0 --plot gearbox.png
  parnoise twins.csv --column a --column b --collocated
  parnoise load.csv --column demand --regressor temperature --forecast 168
  parnoise flow.csv --forecast 120 --scenarios 1000 --scenarios-output paths.csv"""

_SHORT_HELP = """\
usage: parnoise [FILE] [options]

Fit a periodic autoregression to a series, test it for noise, and forecast it.

  --column NAME       the column of values, if the file has several
  --timezone ZONE     the local clock's zone, such as Europe/Warsaw
  --period N          the steps in a cycle (default: from the dates)
  --limits LOW:HIGH   the possible range of the values
  --regressor NAME    a column that explains the values
  --forecast N        the steps ahead (default: a cycle, at most 24)
  --above VALUE       give the chance of passing this value
  --every PERIOD      also answer by day, month or year: D, M or Y
  --save-model FILE   write the model
  --model FILE        give a saved model the new rows, and fit nothing
  --full              also print the tables of the fit and the test
  --output CSV        write the observed, denoised and forecast values
  --plot PNG          write a page of figures
  --report HTML       write one page in plain words, to hand on

Try parnoise with no FILE for an example. parnoise --help lists all options."""


class Options(argparse.Namespace):
    """The options of a run. They never change; a job that knows better makes a copy."""

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Options are fixed. Use but({name}=...).")

    def but(self, **changes: Any) -> "Options":
        """Return a copy with some changes."""
        return Options(**vars(self) | changes)

    def for_data(self, data: Any) -> "Options":
        """Take what the file shows of its times, unless the options say it."""
        return self.but(stamps=self.stamps or data.attrs.get("stamps"))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"parnoise: error: {printable(message)}. See parnoise --help.\n")


def _method(text: str) -> str:
    """Accept a method's name, or the paper's m1 to m5."""
    return dict(zip(("m1", "m2", "m3", "m4", "m5"), list(METHODS)[2:], strict=True)).get(text, text)


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, got {text!r}")
    return column.strip(), value.strip()


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _finite(text: str) -> float:
    if isinstance(value := _number_or_name(text), str) or not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a number, got {text!r}")
    return value


def _known(look_up: Callable[[str], object], example: str) -> Callable[[str], str]:
    def convert(text: str) -> str:
        try:
            look_up(text)
        except (LookupError, ValueError, OSError):
            raise argparse.ArgumentTypeError(f"expected {example}, got {text!r}") from None
        return text

    return convert


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, got {text!r}")
    return int(text)


def _period(text: str) -> float | tuple[float, float]:
    """Accept a number, or a range to search."""
    number = r"(\d+(?:\.\d+)?)"
    match = re.fullmatch(rf"{number}(?::{number})?", text)
    if not match:
        raise argparse.ArgumentTypeError(
            f"expected a number, or a range like 400:460; got {text!r}"
        )
    if match[2] and not 2 <= float(match[1]) < float(match[2]):
        raise argparse.ArgumentTypeError(
            f"expected a range that rises from 2 or more, got {text!r}"
        )
    if match[2]:
        return float(match[1]), float(match[2])
    return float(text) if float(text) % 1 else int(float(text))


def _limits(text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
        if (-math.inf if low is None else low) < (math.inf if high is None else high):
            return low, high
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"expected LOW:HIGH with LOW under HIGH, such as 0:500, 0: or :500; got {text!r}"
    )


def _number_or(*words: str) -> Callable[[str], float | str]:
    def convert(text: str) -> float | str:
        try:
            return text if text in words else float(text)
        except ValueError:
            choices = ", ".join(words)
            raise argparse.ArgumentTypeError(
                f"expected {choices} or a number, got {text!r}"
            ) from None

    return convert


def check_sizes(options: argparse.Namespace) -> None:
    """Refuse numbers that the library would refuse only after the wait for a fit."""
    limited = {"order": "lag", "max_order": "lag", "resamples": "resamples", "forecast": "steps"}
    for name, limit in limited.items():
        value, flag = getattr(options, name), f"--{name.replace('_', '-')}"
        if value is not None and value > pn.LIMITS[limit]:
            raise pn.ParameterError(
                f"{flag} {value} is above the limit of {pn.LIMITS[limit]:,}. Use a lower one."
            )
        if value == 0 and name not in ("forecast", "resamples"):
            raise pn.ParameterError(f"{flag} must be at least 1, got 0.")
    if (options.scenarios or 0) * (options.forecast or 24) > pn.LIMITS["cells"] // 10:
        raise pn.ParameterError(
            f"--scenarios times the steps is above the limit of {pn.LIMITS['cells'] // 10:,}. "
            "Use fewer."
        )


def _check_several(parser: _Parser, options: argparse.Namespace) -> None:
    """Settle `options.several`, and refuse what does not go with it."""
    ways = len(options.column) > 1, options.all_columns, options.by is not None
    options.several = any(ways) or options.fill_gaps
    if sum(ways) > 1 or (options.all_columns and options.column):
        parser.error("use only one of a list of --column, --all-columns and --by")
    if options.several and options.file is None:
        parser.error("several series and --fill-gaps need a FILE")
    if options.collocated and not any(ways):
        parser.error(
            "--collocated needs the sensors: repeat --column, or use --all-columns or --by"
        )
    if options.collocated and options.method not in ("auto", "ml"):
        parser.error("--collocated needs the likelihood; use --method ml or auto")
    joint = {"--collocated": options.collocated, "--fill-gaps": options.fill_gaps}
    joint["--scenarios of several series"] = options.several and options.scenarios
    for flag in filter(joint.get, joint):
        if options.regressor or options.noise_variance is not None:
            parser.error(f"{flag} takes neither --regressor nor --noise-variance; leave those out")


def _check_screen(parser: _Parser, options: argparse.Namespace) -> None:
    if options.no_screen and (options.limits or options.screen_only):
        parser.error("--limits and --screen-only need the screen; leave --no-screen out")
    for name in (*_ANSWERS, "backtest", "scenarios", "fill_gaps", "model", "save_model"):
        if options.screen_only and getattr(options, name):
            parser.error(f"--screen-only fits nothing; leave it or --{name.replace('_', '-')} out")


def _every(text: str) -> str | int:
    import pandas as pd  # --help does without it

    every = int(text) if text.isdecimal() else text
    try:
        with suppress(pn.DataError):  # these two rows hold no whole period
            pn.describe_paths(
                pd.DataFrame(0.0, pd.date_range("2001", periods=2, freq="ms"), [0, 1]), every
            )
    except pn.ParameterError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no period; give a number of rows, or one such as h, D, W, M, Y or YS-OCT"
        ) from None
    return every


def _fit_options(parser: _Parser, options: argparse.Namespace) -> list[str]:
    """Return the options that were given and that change the fit."""
    return [name for name in _FIT_OPTIONS if getattr(options, name) != parser.get_default(name)]


def _check_daily_job(parser: _Parser, options: argparse.Namespace) -> None:
    if options.how and options.every is None:
        parser.error("--how says what to take of each period; add --every, such as --every D")
    joint = options.collocated or options.fill_gaps or (options.several and options.scenarios)
    if (options.collocated and options.save_model) or (joint and options.model):
        parser.error("a model file holds each series' own model, and nothing that joins them")
    if options.force and not options.model:
        parser.error("--force is for the new rows of a saved model; add --model")
    if options.model and options.file is None:
        parser.error("--model needs a FILE with the new rows")
    for name in _fit_options(parser, options) if options.model else ():
        parser.error(f"--model fits nothing; leave it or --{name.replace('_', '-')} out")


def _check_phase(parser: _Parser, options: argparse.Namespace) -> None:
    if options.pulses is not None and not options.tacho:
        parser.error("--pulses counts those of a tachometer; name its column with --tacho")
    if options.pulses == 0:
        parser.error("--pulses must be at least 1")
    if options.track and not options.period:
        parser.error("--track needs the rough number of rows in a turn, such as --period 430")
    flag = next((f"--{name}" for name in ("phase", "tacho", "track") if getattr(options, name)), "")
    if flag and (options.file is None or options.method != "auto"):
        parser.error(f"{flag} needs a FILE, and --method auto")
    joint = options.collocated or options.fill_gaps or (options.several and options.scenarios)
    if flag and (joint or options.model or options.save_model):
        parser.error(
            f"{flag} is for one recording, and fits each series alone; leave out any model file, "
            "--collocated, --fill-gaps and linked --scenarios"
        )


def parse(argv: Sequence[str] | None) -> Options:
    """Read the command line."""
    parser = _Parser(
        prog="parnoise",
        usage="parnoise [FILE] [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        allow_abbrev=False,  # an abbreviation would break when an option is added
    )
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "file", nargs="?", type=Path, metavar="FILE", help="text, workbook, Parquet, MATLAB or WAV"
    )
    source("--example", choices=["elnino", "paper"], help="a built-in series instead of FILE")
    parser.add_argument("-h", action="version", version=_SHORT_HELP, help="show the usual options")
    parser.add_argument("--help", action="help", help="show this list of all options")
    parser.add_argument("--version", action="version", version=f"parnoise {pn.__version__}")

    add = parser.add_argument_group("reading the file (detected unless given)").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME",
        help="the column of values, by name or by number from 0; repeat it for several series",
    )
    add("--all-columns", action="store_true", help="every column of numbers is a series")
    add("--by", metavar="NAME", help="in a long file, the column that names each row's series")
    add("--time", action="append", metavar="NAME", help="the time column; repeat it if split")
    add("--where", action="append", type=_condition, metavar="COLUMN=VALUE", help="keep such rows")
    add("--na", action="append", metavar="VALUE", help="a value that means missing; may repeat")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2024 is in February")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    zone = _known(zoneinfo.ZoneInfo, "a time zone, such as Europe/Warsaw")
    encoding = _known(codecs.lookup, "an encoding, such as cp1250")
    add(
        "--timezone",
        type=zone,
        metavar="ZONE",
        help="the local clock's zone, such as Europe/Warsaw",
    )
    add("--encoding", type=encoding, metavar="NAME", help="the text encoding, such as cp1250")
    add("--sep", type=lambda x: x.replace("\\t", "\t"), metavar="MARK", help="what parts the cells")
    add("--date-format", metavar="FORMAT", help="that of the times, such as '%%d%%m%%y %%H%%M'")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--rate", type=float, metavar="HZ", help="samples a second, for a file without times")
    add("--step", metavar="STEP", help="average uneven times onto this grid, such as 30min")

    add = parser.add_argument_group("faulty readings (they count as gaps)").add_argument
    add("--limits", type=_limits, metavar="LOW:HIGH", help="the valid range; an end may be blank")
    add("--no-screen", action="store_true", help="keep every reading")
    add("--screen-only", action="store_true", help="flag the readings, and fit nothing")

    add = parser.add_argument_group("the model").add_argument
    add("--log", action="store_const", const=0.0, dest="boxcox", help="the same as --boxcox 0")
    add(
        "--boxcox",
        type=_number_or("auto", "none"),
        metavar="POWER",
        help="a Box-Cox power (0 is the logarithm), auto or none (default: logarithms if the "
        "spread very clearly grows with the level)",
    )
    add(
        "--period",
        type=_period,
        metavar="N",
        help="steps in a cycle, whole or not, or a range to search, such as 400:460 "
        "(default: from the dates)",
    )
    add(
        "--trend",
        choices=["auto", "none", "linear", "local", "local-linear", "damped"],
        help="linear is a slope, local a slow level, local-linear both, and damped a level with a "
        "damped slope "
        "(default: auto, which for a named method is a slope on overwhelming evidence)",
    )
    add(
        "--cycle",
        action="append",
        type=_number_or("day", "week", "year", "none"),
        metavar="NAME",
        help="day, week, year, a number of steps, or none; may repeat (default: as --trend)",
    )
    add(
        "--regressor",
        action="append",
        metavar="NAME",
        help="a column of numbers or labels that explains the values; may repeat. "
        "Rows after the last value give its future",
    )
    add(
        "--noise-variance",
        type=_number_or_name,
        metavar="NUMBER|COLUMN",
        help="the noise's variance, if you know it, on the model's scale; no test is then run",
    )
    add("--order", type=_count, metavar="N", help="the number of lags (default: chosen by BIC)")
    add("--max-order", type=_count, metavar="N", help="the highest lag to try")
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
        choices=["mean", "median", "huber", "intercept", "none"],
        default="mean",
        help="the estimator of each season's mean (default: mean); intercept needs one of the "
        "paper's methods",
    )

    group = parser.add_argument_group("a machine whose speed varies")
    add = group.add_mutually_exclusive_group().add_argument
    add("--phase", metavar="NAME", help="the column of each row's angle, in turns")
    add("--tacho", metavar="NAME", help="the column of a tachometer's pulses")
    add("--track", action="store_true", help="follow the vibration itself, near a rough --period")
    group.add_argument("--pulses", type=_count, metavar="N", help="in a turn (default: 1)")

    add = parser.add_argument_group("several series").add_mutually_exclusive_group().add_argument
    add("--collocated", action="store_true", help="they are sensors at one spot: combine them")
    add("--fill-gaps", action="store_true", help="fill each one's gaps, helped by the others")

    add = parser.add_argument_group("the test").add_argument
    add("--resamples", type=_count, metavar="N", help="0 skips the test (default: up to 999)")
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
    add(
        "--quantile",
        action="append",
        type=float,
        default=[],
        metavar="P",
        help="also forecast this quantile, such as 0.9; may repeat",
    )
    for side in ("above", "below"):
        add(
            f"--{side}",
            action="append",
            type=_finite,
            metavar="VALUE",
            help=f"give the chance of being {side} this threshold; may repeat",
        )
    add(
        "--every",
        type=_every,
        metavar="PERIOD",
        help="also answer by period, such as D, W, M, Y or a number of rows: for those ahead, and "
        "for the record's own that have gaps",
    )
    add(
        "--stamps",
        choices=["start", "end"],
        help="whether a time marks the start of its interval or the end (default: start, unless "
        "the file has the hour 24)",
    )
    add("--how", choices=["mean", "sum", "max", "min"], help="of each period (default: mean)")
    add("--save-model", type=Path, metavar="FILE", help="write the model, for --model")
    add("--model", type=Path, metavar="FILE", help="give a saved model the new rows; fit nothing")
    add("--force", action="store_true", help="with --model, take rows that would be refused")
    add("--backtest", type=_count, metavar="N", help="score N such forecasts on the record's end")
    add("--full", action="store_true", help="also print the tables of the fit and the test")
    add("--scenarios", type=_count, metavar="N", help="draw N paths over the steps ahead")
    add("--scenarios-output", type=Path, metavar="CSV", help="write those paths, a column each")
    add("--output", type=Path, metavar="CSV", help="write observed, denoised and forecast values")
    add("--json", type=Path, metavar="JSON", help="write the report")
    add("--plot", type=Path, metavar="PNG", help="write a page of figures (png, pdf or svg)")
    add("--report", type=Path, metavar="HTML", help="write one page in plain words, to hand on")
    words = list(sys.argv[1:] if argv is None else argv)
    while "--limits" in words[:-1]:  # a negative LOW would pass for an option
        place = words.index("--limits")
        words[place : place + 2] = [f"--limits={words[place + 1]}"]
    options = parser.parse_args(words)
    options.column = list(dict.fromkeys(options.column))
    _check_several(parser, options)
    options.demonstrate = not (options.file or options.example or _fit_options(parser, options))
    _check_screen(parser, options)
    _check_daily_job(parser, options)
    _check_phase(parser, options)
    if bool(options.scenarios) != bool(options.scenarios_output):
        parser.error("--scenarios N, with N above 0, and --scenarios-output CSV go together")
    if options.scenarios and options.forecast == 0:
        parser.error("--scenarios needs a --forecast above 0")
    if options.rate is not None and not (0 < options.rate < math.inf and options.file):
        parser.error("--rate needs a FILE and a number above 0")
    if not all(0 < chance < 1 for chance in options.quantile):
        parser.error("--quantile must lie between 0 and 1, as 0.9 does")
    if options.backtest is not None and 0 in (options.backtest, options.forecast):
        parser.error("--backtest and its --forecast must be above 0")
    if options.backtest and options.collocated:
        parser.error("--backtest does not go with --collocated; run it on one sensor")
    if options.regressor and options.file is None:
        parser.error("--regressor names a column of FILE, and there is none")
    if isinstance(options.noise_variance, str) and options.file is None:
        parser.error("--noise-variance names a column of FILE, and there is none")
    if options.noise_variance is not None and options.method not in ("auto", "ml"):
        parser.error("--noise-variance needs the likelihood; use --method ml or auto")
    if options.example == "paper" and options.period is None:
        options.period = 3
    return Options(**vars(options))
