"""Prints what scanpy makes of stored neighbours, how well scikit-learn labels cells, or how anndata reads ours.

Usage: neighbours.py leiden STORE... | neighbours.py classify REFERENCE QUERY COLUMN
       | neighbours.py rank STORE H5AD | neighbours.py predicted STORE...
"""

import json
import sys
import warnings

import anndata as ad
import numpy as np
import pandas as pd
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors


def read(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return ad.read_zarr(path) if path.endswith(".zarr") else ad.read_h5ad(path)


def leiden(path):
    import scanpy as sc

    adata = read(path)
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2, resolution=0.3)
    exact = NearestNeighbors(n_neighbors=14).fit(adata.obsm["X_pca"]).kneighbors_graph(mode="distance")
    return {
        "clusters": adata.obs["leiden"].astype(int).tolist(),
        "distanceError": float(abs(exact - adata.obsp["distances"]).max()),
        "neighbours": int(sc.Neighbors(adata).n_neighbors),
        "layout": adata.obsm["X_umap"].shape,
    }


def classify(reference, query, column):
    known, new = ad.read_zarr(reference), ad.read_zarr(query)
    classifier = KNeighborsClassifier().fit(known.obsm["X_pca"], known.obs[column])
    return float(np.mean(classifier.predict(new.obsm["X_pca"]) == new.obs[column]))


def rank(path, output):
    """Writes the cells with an ordered column of numbers, one of whose levels has no cell."""
    adata = read(path)
    adata.obs["stage"] = pd.Categorical.from_codes(np.arange(adata.n_obs) % 4, [30, 2, 10, 4, 5], ordered=True)
    adata.write_h5ad(output)


def predicted(path):
    columns = read(path).obs.select_dtypes("category").filter(like="predicted_")
    return {name: [column.cat.categories.tolist(), bool(column.cat.ordered)] for name, column in columns.items()}


task, *arguments = sys.argv[1:]
if task in ("leiden", "predicted"):
    print(json.dumps([(leiden if task == "leiden" else predicted)(path) for path in arguments]))
else:
    print(json.dumps((classify if task == "classify" else rank)(*arguments)))
