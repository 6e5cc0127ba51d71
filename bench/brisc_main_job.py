"""The main job in brisc. Prints stage times as JSON.

Usage: brisc_main_job.py INPUT THREADS   a 10x HDF5 file, h5ad, or a 10x folder

Its only flavours of variable genes are those of Seurat 3, so its components are not scanpy's. Its PCA scales the genes.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

from stages import stage, stages

with stage("import"):
    from brisc import SingleCell

path, threads = Path(sys.argv[1]), int(sys.argv[2])
with stage("read"):
    # It fails to read a 10x file on several threads.
    source = next(path.glob("matrix.mtx*")) if path.is_dir() else path
    cells = SingleCell(source, num_threads=1 if path.suffix == ".h5" else threads)
    cells.num_threads = threads
with stage("filter"):
    # The cells are only marked, which spares a copy.
    cells = cells.make_var_names_unique(separator="#")
    cells = cells.qc(min_genes=200, max_mito_fraction=None, nonzero_MALAT1=False, allow_float=True)
with stage("variable genes"):
    cells = cells.hvg(num_genes=2000, min_cells=3)
with stage("normalize"):
    cells = cells.normalize(method="logCP10k", inplace=cells.X.dtype == "float32")
with stage("pca"):
    cells = cells.pca(num_PCs=50)

shape = [int(cells.obs["passed_QC"].sum()), int(cells.var["highly_variable"].sum()), cells.obsm["pca"].shape[1]]
print(json.dumps({"version": version("brisc"), "stages": stages, "shape": shape}))
