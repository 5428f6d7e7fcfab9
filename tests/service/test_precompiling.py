import numba
import psutil
import pytest

from nucore.resources import available_cores
from nuserve.workers.precompiling import precompiling


@pytest.mark.slow
@pytest.mark.skipif(available_cores() < 2, reason="there is no second core")
def test_one_process_helps_once_compiling_starts_and_ends_with_the_start(tmp_path):
    earlier = set(psutil.Process().children())
    with precompiling(tmp_path), precompiling(tmp_path):
        assert set(psutil.Process().children()) <= earlier
        numba.njit(lambda: 1)()
        [helper] = set(psutil.Process().children()) - earlier
    assert not helper.is_running()
