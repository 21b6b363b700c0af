"""Threads may share the package, and calls leave the process's BLAS threads as they found them."""

import os
import subprocess
import sys

OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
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
EARLY_LIMIT = """
from threadpoolctl import threadpool_info
from wilks._parallel import one_thread

with one_thread():
    import scipy.linalg
    assert all(pool["num_threads"] == 1 for pool in threadpool_info())
"""
FIRST_USE = """
import sys, wilks
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

sys.setswitchinterval(1e-5)
start = Barrier(len(wilks.__all__))

def load(name):
    start.wait()
    return getattr(wilks, name).__name__.rpartition(".")[2]

with ThreadPoolExecutor(start.parties) as threads:
    assert list(threads.map(load, wilks.__all__)) == wilks.__all__
"""


def test_every_name_can_be_first_used_at_once():
    subprocess.run([sys.executable, "-c", FIRST_USE], check=True, timeout=120)


def test_a_limit_reaches_the_libraries_that_are_yet_to_be_used():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", EARLY_LIMIT], env=environment, check=True)


def test_limits_that_overlap_on_two_threads_leave_nothing_behind():
    # In a process of its own, because the suite holds BLAS to one thread.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    before, after = subprocess.check_output([sys.executable, "-c", OVERLAP], env=environment).splitlines()
    assert after == before
