"""Integrates a store's components by sample with a peer, or takes one of its embeddings, and measures the result.

Usage: harmony_peers.py STORE harmonypy|brisc|EMBEDDING THREADS

Mixing and purity are those of 2,000 cells' 30 exact nearest neighbours among all cells.
"""

import json
import resource
import sys
from importlib.metadata import version

import anndata as ad
import numpy as np
import pandas as pd
import zarr
from stages import stage, stages

ROUNDS = 10


def by_harmonypy(scores, samples, threads):
    import harmonypy

    table = pd.DataFrame({"sample": samples})
    settings = {"max_iter_harmony": ROUNDS, "epsilon_harmony": -np.inf, "ncores": threads, "verbose": False}
    with stage("harmony"):
        return np.asarray(harmonypy.run_harmony(scores, table, ["sample"], **settings).Z_corr)


def by_brisc(scores, samples, threads):
    import polars as pl
    from brisc import SingleCell
    from scipy.sparse import csr_array

    cells = SingleCell(
        X=csr_array((len(scores), 1), dtype=np.float32),
        obs=pl.DataFrame({"cell": np.arange(len(scores)).astype(str), "sample": samples.codes.astype(np.int32)}),
        var=pl.DataFrame({"gene": ["none"]}),
        obsm={"pca": scores},
        num_threads=threads,
    )
    with stage("harmony"):
        # It takes no tolerance of zero.
        result = cells.harmonize(QC_column=None, batch_column="sample", max_iterations=ROUNDS, tolerance=1e-30)
    return result.obsm["harmony"]


def quality_of(scores, batches, labels):
    from sklearn.neighbors import NearestNeighbors

    cells = np.random.default_rng(0).choice(len(scores), 2_000, replace=False)
    found = NearestNeighbors(n_neighbors=31, algorithm="brute").fit(scores).kneighbors(scores[cells])[1][:, 1:]
    chance = np.mean((len(scores) - np.bincount(batches)[batches[cells]]) / (len(scores) - 1))
    return {
        "mixing": float(np.mean(batches[found] != batches[cells, None]) / chance),
        "purity": float(np.mean(labels[found] == labels[cells, None])),
    }


PEERS = {"harmonypy": by_harmonypy, "brisc": by_brisc}
store, method = zarr.open_group(sys.argv[1], mode="r"), sys.argv[2]
samples, types = (pd.Categorical(ad.io.read_elem(store[f"obs/{name}"])) for name in ["sample", "planted_type"])
scores = store["obsm/X_pca" if method in PEERS else f"obsm/{method}"][:].astype(np.float32)
facts = {}
if method in PEERS:
    scores = PEERS[method](scores, samples, int(sys.argv[3]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    facts = {"version": version(method), "stages": stages, "peak": peak}
print(json.dumps({**facts, **quality_of(scores, samples.codes, types.codes)}))
