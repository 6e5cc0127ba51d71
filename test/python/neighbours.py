"""Prints what scanpy makes of stored neighbours, or how well scikit-learn carries labels over.

Usage: neighbours.py leiden STORE... | neighbours.py classify REFERENCE QUERY COLUMN
"""

import json
import sys
import warnings

import anndata as ad
import numpy as np
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors


def leiden(path):
    import scanpy as sc

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        adata = ad.read_zarr(path) if path.endswith(".zarr") else ad.read_h5ad(path)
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


task, *arguments = sys.argv[1:]
print(json.dumps([leiden(path) for path in arguments] if task == "leiden" else classify(*arguments)))
