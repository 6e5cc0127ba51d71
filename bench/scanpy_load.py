"""Loads inputs as one CSR matrix with scanpy.

Usage: scanpy_load.py mtx|h5ad|tenx INPUT...
"""

import json
import sys
from importlib.metadata import version

import anndata as ad
import scanpy as sc

kind, *paths = sys.argv[1:]
read = {"mtx": sc.read_10x_mtx, "h5ad": sc.read_h5ad, "tenx": sc.read_10x_h5}[kind]
adata = read(paths[0]) if len(paths) == 1 else ad.concat([read(path) for path in paths], index_unique="-")
print(json.dumps({"version": version("scanpy"), "nonZeros": adata.X.tocsr().nnz}))
