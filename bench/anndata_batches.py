"""Takes shuffled mini-batches from a backed AnnData for some seconds, by random rows as its AnnLoader does.

Usage: anndata_batches.py H5AD|ZARR SIZE SECONDS
"""

import json
import sys
import time
from importlib.metadata import version

import anndata as ad
import h5py
import numpy as np
import zarr

path, size, seconds = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
root = h5py.File(path) if path.endswith(".h5ad") else zarr.open_group(path, mode="r")
counts = ad.io.sparse_dataset(root["X"])
samples = np.asarray(ad.io.read_elem(root["obs/sample"]))
start = time.perf_counter()
order = np.random.default_rng(0).permutation(counts.shape[0])
cells = 0
while cells < len(order) and time.perf_counter() - start < seconds:
    rows = np.sort(order[cells : cells + size])
    batch = (counts[rows].astype(np.float32), samples[rows])
    cells += batch[0].shape[0]
print(json.dumps({"version": version("anndata"), "cells": cells, "takingSeconds": time.perf_counter() - start}))
