"""Prints a Zarr store's doublet columns as anndata reads them, and writes it to an h5ad file with other scores."""

import json
import sys

import anndata as ad
import numpy as np

adata = ad.read_zarr(sys.argv[1])
scores, calls = adata.obs["doublet_score"], adata.obs["predicted_doublet"]
found = {"unscored": int(scores.isna().sum()), "singlets": adata[~calls].n_obs, "type": str(calls.dtype)}
adata.obs["doublet_score"] = np.random.default_rng(0).uniform(size=adata.n_obs)
adata.obs["predicted_doublet"] = adata.obs["doublet_score"] > 0.15
adata.write_h5ad(sys.argv[2])
print(json.dumps(found))
