"""Writes the samples of a simulated study, with batch effects and doublets, as 10x HDF5 files in OUTPUT/samples.

Usage: simulate_study.py OUTPUT SAMPLES CELLS_IN_EACH FIRST_NUMBER

A sample follows from its number. Samples differ in depth, in their shares of the types, and in each gene's level.
OUTPUT/truth.tsv has each cell's `planted_type`, and `planted_doublet` is true where a second cell shares its droplet.
"""

import sys
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from simulate import GENES, MARKERS_PER_TYPE, barcode, count_molecules, lookup_of, write_drawn

COMMON_TYPES = 19
TYPES = [*(f"type{number:02d}" for number in range(COMMON_TYPES)), "rare"]
RARE_SHARE = 0.001
DOUBLET_SHARE = 0.05
MEDIAN_DEPTH = 2_000
BATCH_FACTORS = 6


def shared_biology():
    """Each type's expression, and the directions in which batches differ."""
    rng = np.random.default_rng(1)
    abundance = rng.lognormal(0, 2.1, GENES)
    candidates = np.argsort(abundance)[GENES // 3 : -300]
    profiles = abundance * rng.lognormal(0, 0.15, (len(TYPES), GENES))
    for name, profile in zip(TYPES, profiles, strict=True):
        strength = 3.5 if name == "rare" else 2.3
        profile[rng.choice(candidates, MARKERS_PER_TYPE, replace=False)] *= rng.lognormal(
            strength, 0.6, MARKERS_PER_TYPE
        )
    return profiles, rng.normal(0, 0.2, (BATCH_FACTORS, GENES))


def write_sample(folder, cells, number):
    """Returns its rows of the truth."""
    profiles, factors = shared_biology()
    rng = np.random.default_rng([2, number])
    batch_effect = np.exp(rng.normal(size=BATCH_FACTORS) @ factors + rng.normal(0, 0.1, GENES))
    lookups = np.array([lookup_of(profile * batch_effect) for profile in profiles], np.uint16)
    common = 0.86 ** np.arange(COMMON_TYPES) * rng.lognormal(0, 0.3, COMMON_TYPES)
    shares = np.append((1 - RARE_SHARE) * common / common.sum(), RARE_SHARE)
    median = MEDIAN_DEPTH * rng.lognormal(0, 0.2)
    truth = []

    def draw(count):
        is_doublet = rng.random(count) < DOUBLET_SHARE
        droplets = np.append(np.arange(count), np.flatnonzero(is_doublet))
        types = rng.choice(len(TYPES), len(droplets), p=shares)
        truth.extend(zip(types[:count], is_doublet, strict=True))
        depths = rng.lognormal(np.log(median), 0.4, len(droplets)).astype(int)
        return count_molecules(rng, lookups, droplets, types, depths)

    name = f"s{number:03d}"
    write_drawn(folder / f"{name}.h5", cells, draw)
    return "".join(f"{name}\t{barcode(cell)}\t{TYPES[own]}\t{twice}\n" for cell, (own, twice) in enumerate(truth))


if __name__ == "__main__":
    output = Path(sys.argv[1])
    samples, cells, first = map(int, sys.argv[2:])
    unfinished = output.with_suffix(".partial")
    (unfinished / "samples").mkdir(parents=True, exist_ok=True)
    with Pool() as pool:
        rows = pool.map(partial(write_sample, unfinished / "samples", cells), range(first, first + samples))
    (unfinished / "truth.tsv").write_text("".join(["sample\tbarcode\tplanted_type\tplanted_doublet\n", *rows]))
    unfinished.replace(output)
