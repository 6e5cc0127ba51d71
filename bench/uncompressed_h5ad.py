"""Writes a file of simulate.py as the h5ad that scanpy would, but a piece at a time, so that it may be of any size.

Usage: uncompressed_h5ad.py OUTPUT.h5ad INPUT.h5
"""

import sys
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd

ENTRIES_AT_ONCE = 1 << 24

output = Path(sys.argv[1])
unfinished = output.with_name(f"partial-{output.name}")
with h5py.File(sys.argv[2]) as source:
    matrix = source["matrix"]
    ids, symbols = (matrix["features"][name].asstr()[:] for name in ("id", "name"))
    obs = pd.DataFrame(index=matrix["barcodes"].asstr()[:])
    anndata.AnnData(obs=obs, var=pd.DataFrame({"gene_ids": ids}, index=symbols)).write_h5ad(unfinished)
    with h5py.File(unfinished, "a") as file:
        csr = file.create_group("X")
        csr.attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": (len(obs), len(ids))})
        entries = len(matrix["data"])
        index_type = np.int32 if entries < 2**31 else np.int64
        for name, kind in (("data", np.float32), ("indices", index_type), ("indptr", index_type)):
            copy = csr.create_dataset(name, matrix[name].shape, kind, maxshape=(None,))
            for first in range(0, len(copy), ENTRIES_AT_ONCE):
                copy[first : first + ENTRIES_AT_ONCE] = matrix[name][first : first + ENTRIES_AT_ONCE].astype(kind)
unfinished.replace(output)
