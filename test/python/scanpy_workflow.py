"""Runs variants of the main job in scanpy, in float64. Usage: scanpy_workflow.py FOLDER VARIANTS_JSON"""

import json
import sys
import warnings

import numpy as np
import scanpy as sc

warnings.simplefilter("ignore")


def workflow(adata, options):
    adata.var["mt"] = adata.var_names.str.startswith("MT-")
    adata.var["ribo"] = adata.var_names.str.startswith(("RPS", "RPL"))
    sc.pp.calculate_qc_metrics(adata, qc_vars=["mt", "ribo"], percent_top=None, inplace=True)
    sc.pp.filter_cells(adata, min_genes=options["minGenes"])
    adata = adata[adata.obs["pct_counts_mt"] <= options.get("maxPctMt", 100)].copy()
    sc.pp.filter_genes(adata, min_cells=3)
    target = options.get("targetSum", 1e4)
    sc.pp.normalize_total(adata, target_sum=None if target == "median" else target)
    sc.pp.log1p(adata, base=options.get("logBase"))
    if options["genes"] != "all":
        sc.pp.highly_variable_genes(
            adata, n_top_genes=None if options["genes"] == "auto" else options["genes"], subset=True
        )
    center, clip = options.get("center", True), options.get("clip", 10)
    if options.get("scale", True):
        sc.pp.scale(adata, zero_center=center, max_value=None if clip == "none" else clip)
    dense = adata.X if isinstance(adata.X, np.ndarray) else adata.X.toarray()
    adata.X = dense
    sc.pp.pca(adata, options["components"], zero_center=center, svd_solver="arpack", dtype="float64")
    return {
        "genes": list(adata.var_names),
        "pctMt": adata.obs["pct_counts_mt"].tolist(),
        "scores": adata.obsm["X_pca"].tolist(),
    }


counts = sc.read_10x_mtx(sys.argv[1])
counts.X = counts.X.astype("float64")
print(json.dumps([workflow(counts.copy(), options) for options in json.loads(sys.argv[2])]))
