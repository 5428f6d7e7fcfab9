import logging
import os

import psutil
import pytest

from nuserve.workers.compiling import sharing_the_compiling


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is no second core")
def test_one_process_helps_once_compiling_starts_and_ends_with_the_start(tmp_path):
    earlier = set(psutil.Process().children())
    with sharing_the_compiling(tmp_path), sharing_the_compiling(tmp_path):
        assert set(psutil.Process().children()) <= earlier
        logging.getLogger("nucore.kernels").info("compiling")
        [helper] = set(psutil.Process().children()) - earlier
    assert not helper.is_running()
