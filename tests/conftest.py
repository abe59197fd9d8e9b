import logging
import os
import subprocess
import sys
from pathlib import Path

import arrays
import pytest
from threadpoolctl import threadpool_limits

import enterprise_gx2 as gx


@pytest.fixture(scope="session", autouse=True)
def _quiet_and_single_threaded():
    logging.getLogger("enterprise").setLevel(logging.ERROR)
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def psrs():
    return arrays.pulsars()


@pytest.fixture(scope="session")
def stat():
    """Eight simulated pulsars, from Fourier products."""
    return arrays.fourier_statistic()


@pytest.fixture(scope="session")
def demo():
    """The statistic and the chain of the simulated array in data/."""
    from enterprise_extensions import models

    pulsars, noise = gx.load_pulsars(arrays.DATA / "pulsars"), gx.load_noise(arrays.DATA / "noise.json")
    pta = models.model_2a(pulsars, noisedict=noise, n_gwbfreqs=14)
    return gx.DetectionStatistic(pta), gx.load_chain(arrays.DATA / "chain")


@pytest.fixture
def mpiexec():
    """Runs Python on three ranks of this machine, over shared memory."""

    def run(*arguments):
        command = [
            Path(sys.executable).with_name("mpiexec"),
            "-hosts",
            "127.0.0.1",
            "-launcher",
            "fork",
            "-n",
            "3",
            sys.executable,
            *arguments,
        ]
        environment = {**os.environ, "UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}
        return subprocess.run(
            command, capture_output=True, text=True, timeout=200, env=environment, stdin=subprocess.DEVNULL
        )

    return run
