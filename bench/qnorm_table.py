"""Quantile-normalizes a file with qnorm on two cores, and prints the time of each stage.

Usage: qnorm_table.py INPUT OUTPUT
"""

import json
import sys
import time
from importlib.metadata import version

marks = {"": time.perf_counter()}
import pandas as pd  # noqa: E402
import qnorm  # noqa: E402

source, target = sys.argv[1:]
if source.endswith(".tsv"):
    table = pd.read_csv(source, sep="\t", index_col=0)
    marks["import and read"] = time.perf_counter()
    table = qnorm.quantile_normalize(table, ncpus=2)
    marks["normalize"] = time.perf_counter()
    table.to_csv(target, sep="\t")
else:
    import anndata as ad

    adata = ad.read_h5ad(source)
    marks["import and read"] = time.perf_counter()
    adata.X = qnorm.quantile_normalize(adata.X.astype("float64"), axis=0, ncpus=2)
    marks["normalize"] = time.perf_counter()
    adata.write_h5ad(target)
marks["write"] = time.perf_counter()
times = list(marks.values())
stages = {name: end - start for name, start, end in zip(list(marks)[1:], times, times[1:], strict=False)}
print(json.dumps({"version": version("qnorm"), "stages": stages}))
