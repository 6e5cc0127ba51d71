"""The main job in scranpy. Prints stage times as JSON.

Usage: scranpy_main_job.py INPUT THREADS   a 10x HDF5 file, h5ad, or a 10x folder

It has no reader, so h5py or SciPy load the bare counts, without any names. It chooses genes by a trend of their
variances, so its components are not scanpy's.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

from stages import stage, stages

with stage("import"):
    import numpy as np
    import scranpy
    from delayedarray import DelayedArray
    from scipy.sparse import csc_matrix


def read_counts(path):
    """Genes × cells."""
    if path.is_dir():
        from scipy.io import mmread

        return csc_matrix(mmread(next(path.glob("matrix.mtx*"))))
    import h5py

    with h5py.File(path) as file:
        group = file["matrix" if path.suffix == ".h5" else "X"]
        shape = group["shape"][:] if path.suffix == ".h5" else group.attrs["shape"][::-1]
        return csc_matrix((group["data"][:], group["indices"][:], group["indptr"][:]), shape=tuple(shape))


threads = int(sys.argv[2])
with stage("read"):
    counts = DelayedArray(read_counts(Path(sys.argv[1])))
with stage("filter"):
    metrics = scranpy.compute_rna_qc_metrics(counts, subsets={}, num_threads=threads)
    cells = np.flatnonzero(metrics["detected"] >= 200)
    counts = counts[:, cells]
with stage("normalize"):
    logged = scranpy.normalize_counts(counts, metrics["sum"][cells] / 1e4, log_base=np.e)
with stage("variable genes"):
    # Genes in under 3 cells are never chosen, so no pass goes to filtering them.
    variances = scranpy.model_gene_variances(logged, num_threads=threads)
    genes = scranpy.choose_highly_variable_genes(variances["statistics"]["residual"], top=2000, keep_ties=False)
with stage("pca"):
    result = scranpy.run_pca(logged[genes, :], number=50, scale=True, num_threads=threads)

shape = [len(cells), len(genes), len(result["components"])]
print(json.dumps({"version": version("scranpy"), "stages": stages, "shape": shape}))
