"""Opens a grown atlas, draws it with scanpy, and prints what was drawn.

Usage: study.py STORE FIGURE
"""

import json
import sys

import anndata as ad
import matplotlib as mpl
import scanpy as sc

mpl.use("agg")
adata = ad.read_zarr(sys.argv[1])
columns = ["leiden", "cell_type", "predicted_cell_type", "doublet_score", "predicted_doublet"]
figure = sc.pl.umap(adata, color=columns, return_fig=True)
figure.savefig(sys.argv[2], dpi=30)
panels = {axes.get_title(): len(axes.collections[0].get_offsets()) for axes in figure.axes if axes.get_title()}
sc.tl.dendrogram(adata, "leiden", use_rep="X_pca_harmony")
linked = int((adata.obsp["connectivities"].getnnz(axis=1) > 0).sum())
print(json.dumps({"panels": panels, "linked": linked, "clustered": int(adata.obs["leiden"].notna().sum())}))
