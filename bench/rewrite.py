"""Writes a 10x HDF5 file again, as a gzipped 10x folder, as h5ad, or for the ending -csc.h5ad by gene.

Usage: rewrite.py OUTPUT INPUT.h5
"""

import gzip
import sys
from pathlib import Path

import scanpy as sc
import scipy.io

output = Path(sys.argv[1])
unfinished = output.with_name(f"partial-{output.name}")
adata = sc.read_10x_h5(sys.argv[2])
if output.suffix == ".h5ad":
    if output.stem.endswith("-csc"):
        adata.X = adata.X.tocsc()
    adata.write_h5ad(unfinished)
else:
    unfinished.mkdir(exist_ok=True)
    with gzip.open(unfinished / "matrix.mtx.gz", "wb", compresslevel=6) as file:
        scipy.io.mmwrite(file, adata.X.T.astype("int32"))
    features = adata.var.reset_index(names="symbol")[["gene_ids", "symbol", "feature_types"]]
    features.to_csv(unfinished / "features.tsv.gz", sep="\t", header=False, index=False)
    adata.obs.to_csv(unfinished / "barcodes.tsv.gz", columns=[], header=False)
unfinished.replace(output)
