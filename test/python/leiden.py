"""Judges stored clusters by igraph, or edits a store as a user of scanpy does.

Usage: leiden.py judge STORE COLUMN=RESOLUTION... | leiden.py edit STORE H5AD
"""

import json
import random
import sys

import anndata as ad
import igraph as ig
import numpy as np
from scipy import sparse


def judge(path, *columns):
    adata = ad.read_zarr(path)
    links = sparse.triu(adata.obsp["connectivities"]).tocoo()
    graph, weights = ig.Graph(adata.n_obs, np.c_[links.row, links.col]), links.data.astype(float)

    def figures(column, resolution):
        def of_seed(seed):
            random.seed(seed)
            found = graph.community_leiden("modularity", weights, resolution, n_iterations=2)
            return graph.modularity(found.membership, weights, resolution)

        codes = adata.obs[column].cat.codes.tolist()
        return {
            "levels": adata.obs[column].cat.categories.tolist(),
            "modularity": graph.modularity(codes, weights, resolution),
            "igraph": float(np.median([of_seed(seed) for seed in range(10)])),
            "areConnected": all(part.is_connected() for part in ig.VertexClustering(graph, codes).subgraphs()),
        }

    return [figures(column, float(resolution)) for column, resolution in (each.split("=") for each in columns)]


def edit(path, output):
    """Swaps two clusters' numbers, and links the cells whose rows are alike modulo 3, but for the last two."""
    adata = ad.read_zarr(path)
    adata.obs["leiden"] = adata.obs["leiden"].cat.rename_categories({"0": "1", "1": "0"})
    rows = np.arange(adata.n_obs)
    is_linked = (rows[:, None] % 3 == rows % 3) & (np.maximum(rows[:, None], rows) < adata.n_obs - 2)
    adata.obsp["connectivities"] = sparse.csr_matrix(is_linked.astype(float))
    adata.uns["neighbors"]["params"] = {"n_neighbors": 6, "method": "umap", "bbknn": {"trim": 60}}
    adata.write_h5ad(output)


print(json.dumps({"judge": judge, "edit": edit}[sys.argv[1]](*sys.argv[2:])))
