"""Reads h5ad files and Zarr stores with anndata, with warnings as errors, and prints what they hold."""

import json
import sys
import warnings

import anndata as ad
import pandas as pd
import scipy.sparse

warnings.simplefilter("error")


def columns_of(frame):
    return {name: [None if pd.isna(value) else value for value in column.tolist()] for name, column in frame.items()}


def describe(path):
    adata = ad.read_h5ad(path) if path.endswith(".h5ad") else ad.read_zarr(path)
    return {
        "rows": scipy.sparse.csr_array(adata.X).toarray().tolist(),
        "cells": list(adata.obs_names),
        "obs": columns_of(adata.obs),
        "var": columns_of(adata.var),
        "obsm": {name: scores.tolist() for name, scores in adata.obsm.items()},
    }


print(json.dumps([describe(path) for path in sys.argv[1:]]))
