"""Opens a store with anndata's read_lazy, and compares the totals of its counts with those that were drawn.

Usage: check_totals.py STORE.zarr TOTALS.npz
"""

import json
import sys

import numpy as np
from anndata.experimental import read_lazy

adata, drawn = read_lazy(sys.argv[1]), np.load(sys.argv[2])


def totals(block):
    return (
        np.asarray(block.sum(axis=1, dtype=np.int64)).ravel(),
        block.getnnz(axis=1),
        block.sum(axis=0, dtype=np.int64),
    )


cells, detected, genes = [], [], np.zeros(adata.n_vars)
for first in range(0, adata.n_obs, 20_000):
    by_cell, entries, by_gene = totals(adata.X[first : first + 20_000].compute())
    cells.append(by_cell)
    detected.append(entries)
    genes += np.asarray(by_gene).ravel()

kept = drawn["detected"] >= 200
np.testing.assert_array_equal(np.concatenate(cells), drawn["cells"][kept])
np.testing.assert_array_equal(np.concatenate(detected), drawn["detected"][kept])
np.testing.assert_array_equal(genes, drawn["genes"])
np.testing.assert_array_equal(adata.obs["total_counts"].to_numpy(), drawn["cells"][kept])
assert np.isfinite(adata.obsm["X_pca"][-1000:].compute()).all()
print(json.dumps({"cells": adata.n_obs, "nonZeros": int(drawn["detected"][kept].sum()), "counts": int(genes.sum())}))
