"""Copies the first cells of a simulated file, which is faster than to draw them again.

Usage: first_cells.py OUTPUT.h5 INPUT.h5 CELLS
"""

import sys
from pathlib import Path

import h5py

output, cells = Path(sys.argv[1]), int(sys.argv[3])
unfinished = output.with_suffix(".partial")
with h5py.File(sys.argv[2]) as source, h5py.File(unfinished, "w") as target:
    whole, part = source["matrix"], target.create_group("matrix")
    whole.copy("features", part)
    part["shape"] = [whole["shape"][0], cells]
    part.create_dataset("barcodes", data=whole["barcodes"][:cells], compression="gzip")
    offsets = part.create_dataset("indptr", data=whole["indptr"][: cells + 1], compression="gzip", shuffle=True)
    for name in ("data", "indices"):
        copy = part.create_dataset_like(name, whole[name], shape=(offsets[-1],), maxshape=(None,))
        for start in range(0, len(copy), copy.chunks[0]):
            copy.id.write_direct_chunk((start,), whole[name].id.read_direct_chunk((start,))[1])
unfinished.replace(output)
