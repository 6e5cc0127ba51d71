"""Neighbours and UMAP in scanpy, on a store's components. Also measures the recall of the store's own graph.

Usage: scanpy_umap.py STORE [recall]
"""

import json
import sys
from importlib.metadata import version

from stages import stage, stages

with stage("import"):
    import anndata as ad
    import numpy as np
    import scanpy as sc
    import zarr
    from scipy.sparse import csr_array
    from sklearn.neighbors import NearestNeighbors


def recall_of(graph, scores):
    cells = np.random.default_rng(0).choice(len(scores), min(2_000, len(scores)), replace=False)
    exact = NearestNeighbors(n_neighbors=15).fit(scores).kneighbors(scores[cells], return_distance=False)[:, 1:]
    return float(np.mean([np.isin(row, graph[cell].indices).mean() for cell, row in zip(cells, exact, strict=True)]))


store = zarr.open_group(sys.argv[1], mode="r")
scores = store["obsm/X_pca"][:].astype(np.float32)
if len(sys.argv) > 2:
    print(json.dumps({"recall": recall_of(ad.io.read_elem(store["obsp/distances"]), scores)}))
    sys.exit()

# scanpy 1.11 calls this on what newer releases of pynndescent return.
csr_array.getnnz = lambda graph, axis: np.diff(graph.indptr)

with stage("compiling"):
    few = ad.AnnData(scores[:8_200].copy())  # Just enough for the approximate search.
    sc.pp.neighbors(few, use_rep="X")
    sc.tl.umap(few, maxiter=11)
adata = ad.AnnData(scores)
with stage("neighbours"):
    sc.pp.neighbors(adata, use_rep="X")
with stage("umap"):
    sc.tl.umap(adata)
print(json.dumps({"version": version("scanpy"), "stages": stages}))
