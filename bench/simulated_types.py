"""Writes a table that labels each cell of simulate.py with its likeliest type, and puts the types in two halves.

Usage: simulated_types.py OUTPUT.tsv SIMULATED.h5
"""

import sys
from pathlib import Path

import h5py
import numpy as np
from scipy.sparse import csr_matrix
from simulate import CELLS_PER_BATCH, GENES, barcode, gene_lookups

lookups = gene_lookups(np.random.default_rng(1))
log_shares = np.log(np.column_stack([np.bincount(lookup, minlength=GENES) + 0.5 for lookup in lookups]))
lines = ["barcode\ttype\thalf"]
with h5py.File(sys.argv[2]) as file:
    matrix = file["matrix"]
    all_offsets = matrix["indptr"][:]
    for first in range(0, len(all_offsets) - 1, CELLS_PER_BATCH):
        offsets = all_offsets[first : first + CELLS_PER_BATCH + 1]
        entries = slice(offsets[0], offsets[-1])
        parts = (matrix["data"][entries], matrix["indices"][entries], offsets - offsets[0])
        types = (csr_matrix(parts, shape=(len(offsets) - 1, GENES)) @ log_shares).argmax(axis=1)
        lines += [f"{barcode(first + cell)}\ttype{kind:02d}\t{'ab'[kind % 2]}" for cell, kind in enumerate(types)]
Path(sys.argv[1]).write_text("\n".join(lines) + "\n")
