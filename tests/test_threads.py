"""Calls leave the process's BLAS threads as they found them."""

import os
import subprocess
import sys

OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from wilks._parallel import one_thread

print([pool["num_threads"] for pool in threadpool_info()])
with ThreadPoolExecutor(1) as early, ThreadPoolExecutor(1) as late:
    first, second = (thread.submit(one_thread).result() for thread in (early, late))
    early.submit(first.__enter__).result()
    late.submit(second.__enter__).result()
    early.submit(first.__exit__, None, None, None).result()
    late.submit(second.__exit__, None, None, None).result()
print([pool["num_threads"] for pool in threadpool_info()])
"""


def test_limits_that_overlap_on_two_threads_leave_nothing_behind():
    # In a process of its own, because the suite holds BLAS to one thread.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    before, after = subprocess.check_output([sys.executable, "-c", OVERLAP], env=environment).splitlines()
    assert after == before
