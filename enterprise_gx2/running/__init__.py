"""Many independent tasks: workers, executors, checkpoints and progress, and the means of their results.

It knows nothing of pulsars. A task is a function from plain input to a row of numbers.
"""

from ._averages import autocorrelation_time, binomial_interval, carriers, standard_error
from ._checkpoint import resolve_seed
from ._runner import Resources, Work, run, single_thread

__all__ = [
    "Resources",
    "Work",
    "autocorrelation_time",
    "binomial_interval",
    "carriers",
    "resolve_seed",
    "run",
    "single_thread",
    "standard_error",
]
