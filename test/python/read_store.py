"""Opens stores with anndata, eagerly and lazily, with warnings as errors, and prints what they hold."""

import json
import sys
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc


def describe_column(column):
    return {"dtype": str(column.dtype), "values": [None if pd.isna(value) else value for value in column.tolist()]}


def describe(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        adata = ad.read_zarr(path)
        lazy = ad.experimental.read_lazy(path)
        assert (lazy.X.compute() != adata.X).nnz == 0
        assert list(lazy.obs.to_memory().index) == list(adata.obs_names)
        np.testing.assert_array_equal(lazy.obsm["X_pca"].compute(), adata.obsm["X_pca"])
        assert adata.X.has_canonical_format
        assert adata[:, adata.var["highly_variable"]].X.shape[1] > 0
    sc.pp.neighbors(adata, n_neighbors=5)
    models = adata.uns["cellbrook"]["models"]
    return {
        "counts": adata.X.toarray().tolist(),
        "cells": list(adata.obs_names),
        "obs": {name: describe_column(column) for name, column in adata.obs.items()},
        "var": {name: describe_column(column) for name, column in adata.var.items()},
        "scores": adata.obsm["X_pca"].tolist(),
        "neighbours": adata.obsp["connectivities"].nnz,
        "models": [json.loads(models[name]["parameters"])["kind"] for name in sorted(models)],
    }


print(json.dumps([describe(path) for path in sys.argv[1:]]))
