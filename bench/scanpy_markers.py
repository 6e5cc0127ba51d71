"""Wilcoxon markers of every type with scanpy's defaults. It writes no table and draws nothing.

Usage: scanpy_markers.py COUNTS.h5 TYPES.tsv
"""

import json
import sys
import warnings
from importlib.metadata import version

import pandas as pd
import scanpy as sc
from stages import stage, stages

warnings.simplefilter("ignore")


def find_markers(adata):
    sc.pp.normalize_total(adata, target_sum=1e4)
    sc.pp.log1p(adata)
    sc.tl.rank_genes_groups(adata, "type", method="wilcoxon")


with stage("reading"):
    adata = sc.read_10x_h5(sys.argv[1])
    adata.obs["type"] = pd.read_csv(sys.argv[2], sep="\t", index_col=0)["type"].astype("category")
with stage("compiling"):
    find_markers(adata[adata.obs["type"].isin(["type00", "type01"]), :200].copy())
with stage("markers"):
    find_markers(adata)
print(json.dumps({"version": version("scanpy"), "stages": stages}))
