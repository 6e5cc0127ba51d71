"""Takes a store through anndata and scanpy, eagerly and lazily, and prints the types of its indices and its counts."""

import json
import sys

import anndata as ad
import numpy as np
import scanpy as sc
import zarr

path = sys.argv[1]
matrix = zarr.open_group(path, mode="r")["X"]
adata = ad.read_zarr(path)
counts = adata.X.toarray()
np.testing.assert_array_equal(ad.experimental.read_lazy(path).X.compute().toarray(), counts)
np.testing.assert_array_equal(ad.io.sparse_dataset(matrix)[3:150:7].toarray(), counts[3:150:7])
np.testing.assert_array_equal(adata[::2, 5:].X.toarray(), counts[::2, 5:])

adata.X.eliminate_zeros()
sc.pp.calculate_qc_metrics(adata, percent_top=None, inplace=True)
sc.pp.normalize_total(adata, target_sum=100)
sc.pp.log1p(adata)
np.testing.assert_allclose(adata.X.toarray(), np.log1p(100 * counts / counts.sum(axis=1, keepdims=True)), rtol=1e-5)
sc.pp.highly_variable_genes(adata, n_top_genes=30)
sc.pp.pca(adata, n_comps=3)
print(json.dumps({"types": [str(matrix[name].dtype) for name in ("indices", "indptr")], "counts": counts.tolist()}))
