"""The stopwatch of the benchmarks."""

import time


def timed(work, *arguments, **options):
    """Return what a call returns, and its seconds."""
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start
