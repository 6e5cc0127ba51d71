"""The main job in scanpy, kept sparse (its fastest form). Prints stage times and singular values as JSON.

Usage: scanpy_main_job.py INPUT   a 10x HDF5 file, h5ad, or a 10x folder
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

from stages import stage, stages

with stage("import"):
    import numpy as np
    import scanpy as sc

with stage("read"):
    path = Path(sys.argv[1])
    adata = {".h5": sc.read_10x_h5, ".h5ad": sc.read_h5ad}.get(path.suffix, sc.read_10x_mtx)(path)
with stage("filter"):
    sc.pp.filter_cells(adata, min_genes=200)
    sc.pp.filter_genes(adata, min_cells=3)
with stage("normalize"):
    sc.pp.normalize_total(adata, target_sum=1e4)
    sc.pp.log1p(adata)
with stage("variable genes"):
    sc.pp.highly_variable_genes(adata, flavor="seurat", n_top_genes=2000, subset=True)
with stage("scale"):
    sc.pp.scale(adata, zero_center=False)  # PCA centres implicitly
with stage("pca"):
    sc.pp.pca(adata, n_comps=50, svd_solver="arpack")

singular_values = np.sqrt(adata.uns["pca"]["variance"].astype(float) * (adata.n_obs - 1))
lengths = np.diff(adata.X.tocsr().indptr).astype(float)
chosen = {"entries": lengths.sum(), "pairs": (lengths * (lengths + 1) / 2).sum()}
result = {"stages": stages, "singularValues": singular_values.tolist(), "chosen": chosen}
shape = [*adata.shape, len(singular_values)]
print(json.dumps({"version": version("scanpy"), "shape": shape, **result}))
