"""Prints, as JSON, where a 10x file's chunks of counts lie, and how many multiply-adds a second BLAS does in float64.

Usage: bare_machine.py INPUT.h5
"""

import json
import sys
import timeit

import h5py
import numpy as np

chunks = []
with h5py.File(sys.argv[1]) as file:
    for name in ("data", "indices"):
        file["matrix"][name].id.chunk_iter(lambda chunk: chunks.append((chunk.byte_offset, chunk.size)))

left, right = np.random.default_rng(0).random((2, 1000, 1000))
seconds = min(timeit.repeat(lambda: left @ right, number=1, repeat=10))
print(json.dumps({"chunks": chunks, "productsPerSecond": 1000**3 / seconds}))
