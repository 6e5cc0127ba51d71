"""Marker tests by scanpy, SciPy and statsmodels.

Usage: markers.py COUNTS.h5ad
"""

import json
import os
import sys

os.environ["NUMBA_DISABLE_JIT"] = "1"

import numpy as np
import pandas as pd
import scanpy as sc
from scipy import stats
from statsmodels.regression.linear_model import OLS

adata = sc.read_h5ad(sys.argv[1])
counts = adata.X.toarray().astype(float)
# Dividing first keeps equal ratios equal, where scanpy's own rounding would break some ties.
logged = np.log1p(counts / counts.sum(axis=1, keepdims=True) * 1e4)
adata.X = counts
sc.pp.normalize_total(adata, target_sum=1e4)
sc.pp.log1p(adata)
np.testing.assert_allclose(adata.X, logged, rtol=1e-12)
adata.X = logged
types = adata.obs["type"].astype(str)
names = sorted(set(types))
SCANPY_COLUMNS = {"scores": "score", "pvals": "pval", "pvals_adj": "qval", "logfoldchanges": "log2fc"}


def by_scanpy(**options):
    sc.tl.rank_genes_groups(adata, "type", **options)
    table = sc.get.rank_genes_groups_df(adata, None)
    return table.rename(columns={"names": "feature", **SCANPY_COLUMNS}).to_dict("records")


def by_gene(test):
    genes = zip(adata.var_names, logged.T, strict=True)
    return [{"feature": gene, **row} for gene, y in genes if y.any() for row in test(y)]


nuisance = np.column_stack([np.ones(len(types)), adata.obs["age"], pd.get_dummies(adata.obs["batch"], drop_first=True)])


def fit(y, groups):
    return OLS(y, np.column_stack([*(types == name for name in groups), nuisance]).astype(float)).fit()


def coefficients(y, groups):
    model = fit(y, groups)
    return [
        {"group": name, "coef": model.params[i], "score": model.tvalues[i], "pval": model.pvalues[i]}
        for i, name in enumerate(groups)
    ]


def scored(result, **labels):
    return [{**labels, "score": result[0], "pval": result[1]}]


def mann_whitney(y):
    result = stats.mannwhitneyu(y[types == "r"], y[types == "q"], use_continuity=False, method="asymptotic")
    return [{"group": "r", "pval": result.pvalue}]


expected = {
    "wilcoxon": by_scanpy(method="wilcoxon", tie_correct=True),
    "untied": by_scanpy(method="wilcoxon"),
    "wilcoxonToReference": by_scanpy(method="wilcoxon", tie_correct=True, reference="q"),
    "welch": by_scanpy(method="t-test"),
    "welchToReference": by_scanpy(method="t-test", reference="q"),
    "mannWhitney": by_gene(mann_whitney),
    "pooled": by_gene(lambda y: scored(stats.f_oneway(y[types == "p"], y[types != "p"]), group="p")),
    "anova": by_gene(lambda y: scored(stats.f_oneway(*(y[types == name] for name in names)))),
    "adjusted": by_gene(lambda y: [row for name in names for row in coefficients(y, [name])]),
    "adjustedToReference": by_gene(lambda y: coefficients(y, [name for name in names if name != "q"])),
    "ancova": by_gene(lambda y: scored(fit(y, names[1:]).compare_f_test(fit(y, [])))),
}
print(json.dumps(expected))
