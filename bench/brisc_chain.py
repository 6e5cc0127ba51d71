"""From h5ad to clusters, a layout and markers in brisc, by its own methods and defaults. It writes nothing.

Usage: brisc_chain.py COUNTS.h5ad THREADS

Its layout is PaCMAP, which is faster than its UMAP. Its markers come from rates of detection, and have no p-values.
"""

import json
import sys
from importlib.metadata import version

from stages import stage, stages

with stage("components"):
    from brisc import SingleCell

    cells = SingleCell(sys.argv[1], num_threads=int(sys.argv[2]))
    # The cells are only marked, and normalized in place, which spares two copies.
    cells = cells.qc(min_genes=200, max_mito_fraction=None, nonzero_MALAT1=False, allow_float=True)
    cells = cells.hvg(num_genes=2000, min_cells=3)
    cells = cells.normalize(method="logCP10k", inplace=cells.X.dtype == "float32").pca(num_PCs=50)
with stage("clusters"):
    cells = cells.neighbors().shared_neighbors().cluster()
with stage("layout"):
    cells = cells.pacmap()
with stage("markers"):
    cells.find_markers("cluster")

clusters = cells.obs["cluster"].drop_nulls().n_unique()
print(json.dumps({"version": version("brisc"), "stages": stages, "clusters": clusters}))
