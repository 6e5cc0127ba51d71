"""Times the stages of a peer's script."""

import time
from contextlib import contextmanager

stages = {}


@contextmanager
def stage(name):
    start = time.perf_counter()
    yield
    stages[name] = time.perf_counter() - start
