"""Writes seeded, simulated UMI counts as Cell Ranger 3 writes them: gzip 10x HDF5.

Usage: simulate.py OUTPUT.h5 CELLS [SEED]

Another seed gives other cells of the same types. OUTPUT.totals.npz gets what was drawn: the total and the number of
genes of each cell, and each gene's total over the cells that have at least 200 genes.
"""

import sys
from pathlib import Path

import h5py
import numpy as np

GENES = 30_000
CELL_TYPES = 36
MARKERS_PER_TYPE = 150
MEDIAN_DEPTH = 3_100
LOOKUP_SIZE = 1 << 21
CELLS_PER_BATCH = 2_000
CELL_RANGER_LAYOUT = {"chunks": (80_000,), "compression": "gzip", "compression_opts": 4, "shuffle": True}


def lookup_of(profile):
    """Each gene appears in proportion to its expression."""
    return np.searchsorted(np.cumsum(profile) / profile.sum(), (np.arange(LOOKUP_SIZE) + 0.5) / LOOKUP_SIZE)


def gene_lookups(rng):
    """One row per cell type."""
    abundance = rng.lognormal(0, 2.1, GENES)
    candidates = np.argsort(abundance)[GENES // 3 : -300]
    lookups = np.empty((CELL_TYPES, LOOKUP_SIZE), np.uint16)
    for lookup in lookups:
        profile = abundance * rng.lognormal(0, 0.15, GENES)
        profile[rng.choice(candidates, MARKERS_PER_TYPE, replace=False)] *= rng.lognormal(2, 0.6, MARKERS_PER_TYPE)
        lookup[:] = lookup_of(profile)
    return lookups


def count_molecules(rng, lookups, cells, types, depths):
    """Each of `cells` gets `depths` molecules of `types`. Returns the counts, their genes and each cell's entries."""
    genes = lookups[np.repeat(types, depths), rng.integers(LOOKUP_SIZE, size=depths.sum())]
    keys, counts = np.unique(np.repeat(cells.astype(np.uint32) * GENES, depths) + genes, return_counts=True)
    return counts, keys % GENES, np.bincount(keys // GENES, minlength=cells.max() + 1)


def draw_cells(rng, lookups, cells):
    depths = rng.lognormal(np.log(MEDIAN_DEPTH), 0.4, cells).astype(int)
    depths[rng.random(cells) < 0.01] //= 40  # debris, for the cell filter to remove
    return count_molecules(rng, lookups, np.arange(cells), rng.integers(CELL_TYPES, size=cells), depths)


def barcode(cell):
    return "".join("ACGT"[(cell >> shift) & 3] for shift in range(30, -2, -2)) + "-1"


def write(path, cells, seed=None):
    rng = np.random.default_rng(1)
    lookups = gene_lookups(rng)
    rng = rng if seed is None else np.random.default_rng(seed)
    return write_drawn(path, cells, lambda count: draw_cells(rng, lookups, count))


def write_drawn(path, cells, draw):
    """Returns the totals."""
    with h5py.File(path, "w") as file:
        matrix = file.create_group("matrix")
        data = matrix.create_dataset("data", (0,), "i4", maxshape=(None,), **CELL_RANGER_LAYOUT)
        indices = matrix.create_dataset("indices", (0,), "i8", maxshape=(None,), **CELL_RANGER_LAYOUT)
        lengths, cell_totals, gene_totals = [[0]], [], np.zeros(GENES)
        for first in range(0, cells, CELLS_PER_BATCH):
            counts, genes, entries = draw(min(CELLS_PER_BATCH, cells - first))
            for dataset, values in ((data, counts), (indices, genes)):
                dataset.resize((len(dataset) + len(values),))
                dataset[-len(values) :] = values.astype(dataset.dtype)
            lengths.append(entries)
            cell_totals.append(np.diff(np.append(0, counts.cumsum())[np.append(0, entries.cumsum())]))
            gene_totals += np.bincount(genes, counts * np.repeat(entries >= 200, entries), GENES)
        matrix["shape"] = np.array([GENES, cells], "i4")
        matrix.create_dataset("indptr", data=np.cumsum(np.concatenate(lengths)), compression="gzip", shuffle=True)
        matrix.create_dataset("barcodes", data=np.array([barcode(c) for c in range(cells)], "S"), compression="gzip")
        features = matrix.create_group("features")
        features["id"] = np.array([f"ENSG{g:011d}" for g in range(GENES)], "S")
        features["name"] = np.array([f"MT-{g}" if g < 13 else f"GENE{g}" for g in range(GENES)], "S")
        features["feature_type"] = np.array(["Gene Expression"] * GENES, "S")
        features["genome"] = np.array(["simulated"] * GENES, "S")
        features["_all_tag_keys"] = np.array(["genome"], "S")
    return {"cells": np.concatenate(cell_totals), "detected": np.concatenate(lengths[1:]), "genes": gene_totals}


if __name__ == "__main__":
    output = Path(sys.argv[1])
    unfinished = output.with_suffix(".partial")
    np.savez(output.with_suffix(".totals.npz"), **write(unfinished, *map(int, sys.argv[2:])))
    unfinished.replace(output)
