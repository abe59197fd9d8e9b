"""What each subcommand computes."""

import argparse
from concurrent.futures import Executor
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ..analyses import frequentist_pvalue, load_result, posterior_pvalue, posterior_scramble, scramble
from ..base import logged_warnings, warn
from ..filters import check_rtol
from ..io import Chain, check_writable, load_chain, read_parameters
from ..results import SavedResult
from ..statistic import DetectionStatistic
from ._models import build_statistic
from ._output import check_outputs, deliver


def _compute(
    args: argparse.Namespace, stat: DetectionStatistic, chain: Chain | None, params: Any, executor: Executor | None
) -> SavedResult:
    running: dict[str, Any] = {
        "workers": args.workers,
        "executor": executor,
        "checkpoint": args.checkpoint,
        "progress": not args.quiet,
    }
    if args.command == "frequentist":
        return frequentist_pvalue(stat, realizations=args.realizations, rng=args.seed, **running)
    if args.command == "scramble":
        running.update(size=args.size, rng=args.seed, max_match=args.max_match, weighted=args.weighted)
        return (
            scramble(stat, params, args.kind, **running)
            if chain is None
            else posterior_scramble(stat, chain, args.kind, **running)
        )
    accuracy = {} if args.rtol is None else {"rtol": args.rtol}
    return stat.pvalue(params, **accuracy) if chain is None else posterior_pvalue(stat, chain, **accuracy, **running)


def execute(args: argparse.Namespace, executor: Executor | None, out: IO[str]) -> None:
    """Everything that is quick to check comes before the model is built."""
    check_outputs(args)
    if args.command == "report":
        saved = load_result(args.result)
        for message in saved.warnings:
            warn(message)
        return deliver(args, saved, out)
    if args.checkpoint:
        check_writable(args.checkpoint, overwrite=True)
    if getattr(args, "rtol", None) is not None:
        check_rtol(args.rtol)
    selection = {
        "burn": args.burn,
        "model": args.chain_model,
        "samples": args.samples,
        "allow_pickle": args.allow_pickle,
    }
    with logged_warnings() as log:
        chain = load_chain(args.chain, **selection) if args.chain else None
        params = read_parameters(args.params) if args.params else None
        stat = build_statistic(args)
        result = replace(_compute(args, stat, chain, params, executor), warnings=log)
    if chain is not None and args.command == "pvalue":  # Pair correlations are drawn at the sample of median S/N.
        params = chain.params(int(np.argsort(result.table()["statistic"])[len(chain) // 2]))
    deliver(args, result, out, stat, params)
