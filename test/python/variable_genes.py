"""Prints the variable genes that scanpy finds in an h5ad file of counts, and scikit-misc's loess of tied points."""

import json
import sys

import numpy as np
import scanpy as sc
from skmisc.loess import loess

counts = sc.read_h5ad(sys.argv[1])
counts.X = counts.X.astype(np.float64)
logged = counts.copy()
sc.pp.normalize_total(logged, target_sum=1e4)
sc.pp.log1p(logged)

results = []
for case in json.loads(sys.argv[2]):
    data = (logged if case["flavor"] == "seurat" else counts).copy()
    count = None if case["count"] == "auto" else case["count"]
    sc.pp.highly_variable_genes(data, flavor=case["flavor"], n_top_genes=count, batch_key=case.get("batch"))
    numbers = data.var.select_dtypes("number").astype(float)
    columns = {name: ["NaN" if np.isnan(value) else value for value in numbers[name]] for name in numbers}
    results.append({"kept": np.flatnonzero(data.var["highly_variable"]).tolist(), "columns": columns})

random = np.random.default_rng(0)
curves = []
for size, ties in [(40, 1000), (333, 1000), (500, 100), (3000, 50), (5000, 20)]:
    x = np.log10(np.ceil(ties * random.lognormal(0, 2, size)))
    y = np.sin(x) + random.normal(0, 0.2, size)
    model = loess(x, y, span=0.3, degree=2)
    model.fit()
    curves.append({"x": x.tolist(), "y": y.tolist(), "fitted": model.outputs.fitted_values.tolist()})

print(json.dumps({"results": results, "curves": curves}))
