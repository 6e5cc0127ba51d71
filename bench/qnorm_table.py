"""Quantile-normalizes a file with qnorm on two cores, and prints the time of each stage.

Usage: qnorm_table.py INPUT OUTPUT
"""

import json
import sys
from importlib.metadata import version

import pandas as pd
import qnorm
from stages import stage, stages

source, target = sys.argv[1:]
if source.endswith(".tsv"):
    with stage("read"):
        table = pd.read_csv(source, sep="\t", index_col=0)
    with stage("normalize"):
        table = qnorm.quantile_normalize(table, ncpus=2)
    with stage("write"):
        table.to_csv(target, sep="\t")
else:
    with stage("read"):
        import anndata as ad

        adata = ad.read_h5ad(source)
    with stage("normalize"):
        adata.X = qnorm.quantile_normalize(adata.X.astype("float64"), axis=0, ncpus=2)
    with stage("write"):
        adata.write_h5ad(target)
print(json.dumps({"version": version("qnorm"), "stages": stages}))
