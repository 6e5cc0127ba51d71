"""Reads the exports in a folder with anndata, scanpy, pandas and pyarrow, and prints what they hold."""

import json
import sys
import warnings
from pathlib import Path

import anndata as ad
import h5py
import pandas as pd
import pyarrow.parquet
import scanpy as sc


def describe_frame(frame):
    return {
        name: {"dtype": str(column.dtype), "values": [None if pd.isna(value) else value for value in column.tolist()]}
        for name, column in frame.items()
    }


def describe(adata):
    return {"counts": adata.X.toarray().tolist(), "cells": list(adata.obs_names), "genes": list(adata.var_names)}


folder = Path(sys.argv[1])
tenx = sc.read_10x_mtx(folder / "out.mtx", var_names="gene_ids", gex_only=False)
warnings.simplefilter("error")
h5ad = ad.read_h5ad(folder / "out.h5ad")
backed = ad.read_h5ad(folder / "out.h5ad", backed="r")
assert (backed.X[10:20] != h5ad.X[10:20]).nnz == 0
backed.file.close()
# The HDF5 library can add to the file, which makes it take over its headers and heaps.
with h5py.File(folder / "out.h5ad", "r+") as file:
    for extra in range(12):
        ad.io.write_elem(file, f"uns/added{extra}", "text")
assert ad.read_h5ad(folder / "out.h5ad").obs.equals(h5ad.obs)
table = pd.read_csv(folder / "out.tsv.gz", sep="\t", index_col=0)
print(
    json.dumps(
        {
            "h5ad": {**describe(h5ad), "obs": describe_frame(h5ad.obs), "scores": h5ad.obsm["X_pca"].tolist()},
            "tenx": describe(tenx),
            "tsv": {"counts": table.to_numpy().tolist(), "cells": list(table.index), "genes": list(table.columns)},
            "parquet": describe_frame(pyarrow.parquet.read_table(folder / "out.parquet").to_pandas()),
        }
    )
)
