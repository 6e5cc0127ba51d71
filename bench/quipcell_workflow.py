"""The steps of quipcell's vignette, with cellbrook's defaults. Also saves the embedding, moments and weights.

Usage: quipcell_workflow.py CELLS.h5 MIXTURES OUTPUT_FOLDER ALPHA
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

from stages import stage, stages

with stage("import"):
    import numpy as np
    import pandas as pd
    import quipcell
    import scanpy as sc
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

TOTAL = 1e4
cells_path, mixtures, output, alpha = sys.argv[1:]

with stage("reading"):
    cells = sc.read_10x_h5(cells_path)
    cells.obs["type"] = pd.read_csv(f"{mixtures}/labels.tsv", sep="\t", index_col=0)["type"]
    bulk = pd.read_csv(f"{mixtures}/bulk.tsv", sep="\t", index_col=0)
with stage("embedding"):
    cells = cells[cells.obs["type"].notna()].copy()
    sc.pp.filter_genes(cells, min_cells=3)
    totals = np.asarray(cells.X.sum(axis=1)).ravel()
    sc.pp.normalize_total(cells, target_sum=TOTAL)
    variable = sc.pp.highly_variable_genes(sc.pp.log1p(cells, copy=True), n_top_genes=2000, inplace=False)
    is_chosen = variable["highly_variable"].to_numpy()
    bulk = bulk.loc[cells.var["gene_ids"]].to_numpy().T
    bulk = (TOTAL * bulk / bulk.sum(axis=1, keepdims=True))[:, is_chosen]
    cells = cells[:, is_chosen].copy()
    cells.X = cells.X.astype(np.float64)
    sc.pp.pca(cells, n_comps=100, svd_solver="covariance_eigh", dtype="float64")
    axes = LinearDiscriminantAnalysis(n_components=15).fit(cells.obsm["X_pca"], cells.obs["type"])
    embedding = axes.transform(cells.obsm["X_pca"])
    moments = axes.transform((bulk - np.asarray(cells.X.mean(axis=0))) @ cells.varm["PCs"])
with stage("weights"):
    weights = quipcell.estimate_weights_multisample(embedding, moments, alpha=alpha)
with stage("size factors"):
    factors = quipcell.estimate_size_factors(embedding, totals, np.zeros(len(totals)))
    per_cell = quipcell.renormalize_weights(np.asarray(weights, np.float64), factors)

for name, rows in {"embedding": embedding, "moments": moments, "weights": weights.T}.items():
    np.ascontiguousarray(rows, np.float64).tofile(Path(output) / name)
fractions = pd.DataFrame(per_cell).groupby(cells.obs["type"].to_numpy()).sum().T.to_dict("records")
print(json.dumps({"version": version("quipcell"), "stages": stages, "fractions": fractions}))
