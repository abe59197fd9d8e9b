"""The command's options. This module imports nothing heavy, so that --help is immediate."""

import argparse
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NoReturn

from ..version import __version__

_EXAMPLES = """examples:
  enterprise-gx2 pvalue --pulsars data/pulsars --noise data/noise.json --chain data/chain --gw-components 14
  enterprise-gx2 pvalue --model script.py:build --chain chains/curn --out result.h5 --plot result.pdf
  enterprise-gx2 scramble --kind phase --size 1e5 --pulsars data/pulsars --gw-components 14 --params data/injected.json
  enterprise-gx2 frequentist --realizations 1000 --pulsars data/pulsars --gw-components 14
  enterprise-gx2 report result.h5
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"enterprise-gx2: error: {message}. See {self.prog} --help.\n")


def count(text: str) -> int:
    """A positive whole number, also as 1e6."""
    try:
        if float(text) >= 1 and float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")


def number(text: str) -> float:
    """A decimal or a fraction, such as 13/3."""
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"must be a number or a fraction, not {text!r}") from None


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f"must look like NAME=VALUE, not {text!r}")
    return name, value


def _fixed_value(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    return name, number(value)


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model (one of --pulsars, --model and --fourier)")
    add, source = group.add_argument, group.add_mutually_exclusive_group(required=True).add_argument
    source(
        "--pulsars", nargs="+", metavar="PATH", help="a folder or files (feather, HDF5, par with tim); builds model_2a"
    )
    source("--model", metavar="SCRIPT.py:FUNCTION", help="a function that returns the null PTA, or (null, signal)")
    source("--fourier", metavar="FILE.npz", help="timing-marginalised products: names, pos, FNF, FNr, Tspan")
    add(
        "--noise",
        metavar="PATH",
        help="white noise: a JSON file or a folder of them (default: inside the feather files)",
    )
    add(
        "--gw-components",
        type=count,
        metavar="N",
        help="common-process frequencies, as in the chain; needed unless --model",
    )
    add("--red-components", type=count, metavar="N", help="red-noise frequencies, with --pulsars (default: 30)")
    add("--gamma", type=number, help="hold the common spectral index at this value, such as 13/3 (default: sampled)")
    add("--orf", help="hd, monopole, dipole, gw_monopole, gw_dipole or st (default: hd)")
    add(
        "--dstype",
        type=str.upper,
        choices=["DFCC", "DF", "NP", "NPMV"],
        default="DFCC",
        help="the filter (default: DFCC, the usual optimal statistic)",
    )
    add("--common", metavar="NAME", help="which common process to correlate, if --model has several")
    add(
        "--rename",
        type=_assignment,
        action="append",
        default=[],
        metavar="MODEL=CHAIN",
        help="a parameter's name in the chain; repeatable",
    )
    add(
        "--fix",
        type=_fixed_value,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter that the chain lacks; repeatable",
    )
    add("--allow-pickle", action="store_true", help="load pickled pulsars and cores, which runs their code")


def _add_parameters(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("parameters (one of --chain and --params)")
    add, source = group.add_argument, group.add_mutually_exclusive_group(required=True).add_argument
    source(
        "--chain",
        nargs="+",
        metavar="PATH",
        help="chains of the null model: PTMCMCSampler folders, .core, .feather or .csv",
    )
    source("--params", metavar="FILE", help="a JSON file of fixed parameter values")
    add("--burn", type=number, help="a fraction or a row count (default: 0.25 for raw output and .core files, else 0)")
    add("--samples", type=count, metavar="N", help="use N evenly spaced rows (default: all)")
    add("--chain-model", type=int, metavar="N", help="the null model's nmodel value in a hypermodel chain")


def _add_running(parser: argparse.ArgumentParser, seeded: bool) -> None:
    add = parser.add_argument_group("running").add_argument
    if seeded:
        add("--seed", type=int, metavar="N", help="makes the run repeatable")
    add("--workers", type=count, metavar="N", help="processes (default: all usable cores)")
    add("--mpi", action="store_true", help="use the ranks of mpiexec as workers")
    add("--checkpoint", metavar="FILE", help="keep finished work here; the same command continues from it")
    add("--quiet", action="store_true", help="show no progress")


def _add_output(parser: argparse.ArgumentParser, saves: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    if saves:
        add("--out", metavar="FILE", help="save the result as HDF5")
    add("--csv", metavar="FILE", help="save the per-sample values as CSV")
    add("--plot", metavar="FILE", help="save a one-page summary (.pdf, .png or .svg)")
    add("--overwrite", action="store_true", help="replace existing output files")


def _build() -> argparse.ArgumentParser:
    layout: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    about = "How significant are the correlations between the pulsars of a timing array?"
    parser = _Parser(prog="enterprise-gx2", description=about, epilog=_EXAMPLES, **layout)
    parser.add_argument("--version", action="version", version=f"enterprise-gx2 {__version__}")
    parser.set_defaults(
        mpi=False, checkpoint=None, out=None, chain=None, params=None, burn=None, samples=None, chain_model=None
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, usage: str) -> argparse.ArgumentParser:
        prog = f"enterprise-gx2 {name}"
        epilog = "\n".join(line for line in _EXAMPLES.splitlines() if prog in line or line == "examples:")
        return commands.add_parser(
            name,
            help=summary,
            description=summary,
            usage=f"{prog} {usage} [options]",
            epilog=epilog,
            prog=prog,
            **layout,
        )

    model, parameters = "--pulsars PATH [--noise PATH] --gw-components N", "(--chain PATH | --params FILE)"
    pvalue = command(
        "pvalue", "the posterior predictive p-value (recommended), or that at fixed parameters", f"{model} {parameters}"
    )
    pvalue.add_argument(
        "--rtol", type=float, help="relative accuracy of each p-value (default: 1e-3 for a chain, else 1e-8)"
    )
    scramble = command(
        "scramble", "a phase, sky or unitary scrambling background", f"--kind KIND --size N {model} {parameters}"
    )
    scramble.add_argument("--kind", choices=["phase", "sky", "unitary"], required=True, help="what to scramble")
    scramble.add_argument("--size", type=count, required=True, metavar="N", help="scrambles (with --chain, per sample)")
    scramble.add_argument(
        "--max-match", type=float, metavar="M", help="keep only skies that match the true one less than this"
    )
    scramble.add_argument("--weighted", action="store_true", help="weight the match by each pair's noise")
    frequentist = command(
        "frequentist", "p-values with the noise fitted again to each simulated data set", f"--realizations N {model}"
    )
    frequentist.add_argument("--realizations", type=count, required=True, metavar="N", help="simulated data sets")
    for subparser in (pvalue, scramble, frequentist):
        _add_model(subparser)
        if subparser is not frequentist:
            _add_parameters(subparser)
        _add_running(subparser, seeded=subparser is not pvalue)
        _add_output(subparser)
    report = command("report", "print and plot a saved result", "RESULT")
    report.add_argument("result", metavar="RESULT", help="a file saved by --out or result.save")
    _add_output(report, saves=False)
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """An option that would have no effect is a mistake, and is refused."""
    parser = _build()
    args = parser.parse_args(argv)
    if args.command == "report":
        return args
    idle = {
        "--model": args.model and ("noise", "gw_components", "red_components", "gamma"),
        "--fourier": args.fourier and ("noise", "red_components", "common", "rename"),
        "--params": args.params and ("burn", "samples", "chain_model", *["checkpoint"] * (args.command == "pvalue")),
    }
    for flag, options in idle.items():
        for option in options or ():
            if getattr(args, option) not in (None, []):
                parser.error(f"--{option.replace('_', '-')} has no effect with {flag}; leave it out")
    if not args.model and args.gw_components is None:
        parser.error(
            "--gw-components is required: the number of common-process frequencies in the chain's model "
            "(14 for the NANOGrav 15-year data)"
        )
    return args
