"""Linear algebra runs on one thread, and the user's own limit comes back."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from arrays import common, pta, red
from threadpoolctl import threadpool_info, threadpool_limits

import enterprise_gx2 as gx
from enterprise_gx2.running import single_thread


def blas_threads():
    return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != 2:
            pytest.skip("This BLAS cannot use two threads.")
        yield


def test_threads_that_overlap_leave_the_limit_as_it_was(two_threads):
    first, second = single_thread(), single_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        during = other.submit(blas_threads).result()
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
    assert (during, blas_threads()) == (1, 2)


def test_the_set_up_uses_one_thread_and_gives_the_others_back(psrs, two_threads):
    seen = set()

    def dipole(first, second):
        seen.add(blas_threads())
        return first @ second

    gx.DetectionStatistic(pta(psrs, red() + common()), dipole)
    assert (seen, blas_threads()) == ({1}, 2)
    with pytest.raises(gx.ModelError, match="Unknown correlation pattern"):
        gx.DetectionStatistic(pta(psrs, red() + common()), "no such pattern")
    assert blas_threads() == 2
