"""Draws a store's first two components in scanpy, reading only them and the columns that colour them.

Usage: scanpy_plot.py STORE COLUMN,... OUTPUT
"""

import json
import sys
from importlib.metadata import version

from stages import stage, stages

with stage("import"):
    import anndata as ad
    import matplotlib
    import pandas as pd
    import scanpy as sc
    import zarr

matplotlib.use("Agg")
path, color, output = sys.argv[1], sys.argv[2].split(","), sys.argv[3]

with stage("read"):
    store = zarr.open_group(path, mode="r")
    obs = pd.DataFrame({name: ad.io.read_elem(store["obs"][name]) for name in color})
    adata = ad.AnnData(obs=obs.set_axis(obs.index.astype(str)), obsm={"X_pca": store["obsm/X_pca"][:, :2]})
with stage("draw"):
    sc.pl.pca(adata, color=color, return_fig=True).savefig(output, dpi=300, bbox_inches="tight")
print(json.dumps({"version": version("scanpy"), "stages": stages}))
