"""Adds a column to three stores: properly, without consolidating, and outside the table. Prints the number of cells."""

import sys

import anndata as ad
import numpy as np
import zarr

consolidated, unlisted, stray = sys.argv[1:]
for path in sys.argv[1:]:
    group = zarr.open_group(path, mode="r+", use_consolidated=False)
    obs = ad.io.read_elem(group["obs"])
    if path == stray:
        ad.io.write_elem(group, "obs/loose", np.arange(len(obs)))
    else:
        ad.io.write_elem(group, "obs", obs.assign(doublet=False))
    if path != unlisted:
        zarr.consolidate_metadata(path)
print(len(obs))
