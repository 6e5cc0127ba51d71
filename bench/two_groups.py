"""Writes inputs for the tests of two groups.

Usage: two_groups.py OUTPUT.tsv counts CELLS GENES   seeded zero-inflated negative binomial counts, a cell in each row
       two_groups.py OUTPUT.tsv groups INPUT         puts the cells of a table or a 10x file in "a" and "b" by turns
"""

import sys
from pathlib import Path

import h5py
import numpy as np


def count_lines(cells, genes):
    rng = np.random.default_rng(0)
    means = np.outer(rng.lognormal(0, 0.5, cells), 40 ** rng.random(genes))
    means[1::2, ::10] *= 2
    counts = rng.poisson(means * rng.gamma(2, 0.5, means.shape)) * (rng.random(means.shape) > 0.2)
    yield "\t".join(["barcode", *(f"gene{gene}" for gene in range(genes))])
    for cell, row in enumerate(counts):
        yield "\t".join([f"cell{cell}", *map(str, row)])


def group_lines(path):
    if path.endswith(".h5"):
        with h5py.File(path) as file:
            barcodes = file["matrix/barcodes"].asstr()[:]
    else:
        barcodes = [line.split("\t", 1)[0] for line in Path(path).read_text().splitlines()[1:]]
    yield "barcode\tgroup"
    for cell, barcode in enumerate(barcodes):
        yield f"{barcode}\t{'ab'[cell % 2]}"


output, kind, *rest = sys.argv[1:]
lines = count_lines(*map(int, rest)) if kind == "counts" else group_lines(*rest)
Path(output).write_text("\n".join(lines) + "\n")
