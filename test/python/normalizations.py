"""Prints what scanpy and qnorm make of a store's counts, and what anndata reads from normalized outputs.

Usage: normalizations.py COUNTS.h5ad DENSE.zarr DENSE.h5ad
"""

import json
import sys
import warnings

import anndata as ad
import qnorm
import scanpy as sc

counts = ad.read_h5ad(sys.argv[1])
counts.X = counts.X.toarray().astype("float64")


def pearson():
    return sc.experimental.pp.normalize_pearson_residuals(counts, inplace=False)["X"]


def regressed(keys):
    adata = counts.copy()
    sc.pp.normalize_total(adata, target_sum=1e4)
    sc.pp.log1p(adata)
    sc.pp.regress_out(adata, keys)
    sc.pp.scale(adata)
    return adata.X


results = {
    "pearson": pearson(),
    "numerical": regressed(["age", "score"]),
    "categorical": regressed(["donor"]),
    "quantile": qnorm.quantile_normalize(counts.X, axis=0),
}
warnings.simplefilter("error")
results["zarr"] = ad.read_zarr(sys.argv[2]).X
results["lazy"] = ad.experimental.read_lazy(sys.argv[2]).X.compute()
results["h5ad"] = ad.read_h5ad(sys.argv[3]).X
print(json.dumps({name: values.tolist() for name, values in results.items()}))
