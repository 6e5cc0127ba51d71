"""The numbers behind scanpy's dot plot, matrix plot and violins, by the column `type`.

Usage: gene_plots.py COUNTS.h5ad GENE...
"""

import json
import os
import sys

os.environ["NUMBA_DISABLE_JIT"] = "1"
os.environ["MPLBACKEND"] = "Agg"

import numpy as np
import scanpy as sc
from scipy import stats

adata, genes = sc.read_h5ad(sys.argv[1]), sys.argv[2:]
adata.X = adata.X.toarray().astype(float)
adata.obs["type"] = adata.obs["type"].astype("category")
sc.pp.normalize_total(adata, target_sum=1e4)
sc.pp.log1p(adata)
groups = sorted(adata.obs["type"].cat.categories)
dots = sc.pl.dotplot(adata, genes, "type", return_fig=True)
tiles = sc.pl.matrixplot(adata, genes, "type", return_fig=True).values_df.loc[groups]
cells = sc.pl.stacked_violin(adata, genes, "type", return_fig=True).obs_tidy
shares = np.linspace(0, 1, 5)
first = cells.loc[groups[0], genes[0]].to_numpy()
steps = np.linspace(first.min(), first.max(), 41)
density = stats.gaussian_kde(first)(steps)
result = {
    "groups": groups,
    "means": dots.dot_color_df.loc[groups].to_numpy().tolist(),
    "shares": dots.dot_size_df.loc[groups].to_numpy().tolist(),
    "tiles": tiles.to_numpy().tolist(),
    "zScores": stats.zscore(tiles.to_numpy(), ddof=1).ravel().tolist(),
    "quantiles": [np.quantile(cells.loc[group], shares, axis=0, method="inverted_cdf").T.tolist() for group in groups],
    "outline": (density / density.max()).tolist(),
}
print(json.dumps(result))
