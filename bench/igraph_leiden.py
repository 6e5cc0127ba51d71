"""Leiden in igraph, as scanpy's tutorial runs it, on a store's graph. Also judges the store's own clusters.

Usage: igraph_leiden.py STORE [own]
"""

import json
import random
import sys

import anndata as ad
import igraph as ig
import numpy as np
import pandas as pd
import zarr
from scipy import sparse
from stages import stage, stages

store = zarr.open_group(sys.argv[1], mode="r")
graph = ad.io.read_elem(store["obsp/connectivities"]).tocoo()
types = ad.io.read_elem(store["obs/planted_type"])
is_singlet = ~np.asarray(ad.io.read_elem(store["obs/planted_doublet"]), dtype=bool)


def quality(clusters):
    """A type's share is that of its single cells which lie in clusters of mostly that type."""
    weights = graph.data.astype(float)
    degrees = np.bincount(clusters[graph.row], weights) / weights.sum()
    inside = weights[clusters[graph.row] == clusters[graph.col]].sum() / weights.sum()
    table = pd.crosstab(clusters[is_singlet], types[is_singlet])
    shares = table.where(table.gt(table.sum(axis=1) / 2, axis=0), 0).sum() / table.sum()
    return {
        "modularity": inside - (degrees**2).sum(),
        "clusters": len(degrees),
        "leastShare": shares.min(),
        "rareShare": shares["rare"],
    }


result = {"own": quality(store["obs/leiden/codes"][:].astype(int))}
if len(sys.argv) == 2:
    links = sparse.triu(graph).tocoo()
    edges, edge_weights = ig.Graph(graph.shape[0], np.c_[links.row, links.col]), links.data.astype(float).tolist()
    random.seed(0)
    with stage("leiden"):
        found = edges.community_leiden("modularity", edge_weights, n_iterations=2)
    result |= {"version": ig.__version__, "stages": stages, "peer": quality(np.array(found.membership))}
print(json.dumps(result))
