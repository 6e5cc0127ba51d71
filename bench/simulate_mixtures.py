"""Writes labels.tsv for the cells of simulate.py, and bulk.tsv: deep samples that mix its cell types.

Usage: simulate_mixtures.py FOLDER CELLS.h5 SAMPLES
"""

import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from simulate import CELL_TYPES, CELLS_PER_BATCH, GENES, gene_lookups

READS = 20_000_000
LEAST_GENES = 200


def likeliest_types(matrix, profiles):
    """Debris gets no label."""
    offsets = matrix["indptr"][:]
    logs = np.log(profiles + 1e-9).T
    labels = []
    for first in range(0, len(offsets) - 1, CELLS_PER_BATCH):
        own = offsets[first : first + CELLS_PER_BATCH + 1]
        entries = slice(own[0], own[-1])
        counts = csr_array((matrix["data"][entries], matrix["indices"][entries], own - own[0]), (len(own) - 1, GENES))
        types = (counts @ logs).argmax(axis=1)
        labels += [f"type{t:02d}" if genes >= LEAST_GENES else "" for t, genes in zip(types, np.diff(own), strict=True)]
    return labels


folder = Path(sys.argv[1])
unfinished = folder.with_suffix(".partial")
unfinished.mkdir(exist_ok=True)
rng = np.random.default_rng(1)
profiles = np.array([np.bincount(lookup, minlength=GENES) / len(lookup) for lookup in gene_lookups(rng)])
with h5py.File(sys.argv[2]) as file:
    matrix = file["matrix"]
    labels = pd.DataFrame({"barcode": matrix["barcodes"].asstr()[:], "type": likeliest_types(matrix, profiles)})
    genes = pd.Index(matrix["features/id"].asstr()[:], name="gene")
labels.to_csv(unfinished / "labels.tsv", sep="\t", index=False)
shares = rng.dirichlet(np.full(CELL_TYPES, 2), int(sys.argv[3]))
bulk = {f"bulk{i}": rng.poisson(READS * own @ profiles) for i, own in enumerate(shares)}
pd.DataFrame(bulk, index=genes).to_csv(unfinished / "bulk.tsv", sep="\t")
unfinished.replace(folder)
