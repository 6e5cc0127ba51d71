"""Writes seeded counts in which each size that a user controls is given.

Usage: simulate_shape.py FOLDER SIZES_AS_JSON

FOLDER gets inputs/, new (fifty later cells), donors.tsv and bulk.tsv. With empty barcodes the matrices are 10x HDF5;
otherwise they are h5ad, with the columns `type` and `half`.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
from scipy import sparse

MOLECULES = 1_500
MARKERS_PER_TYPE = 40
NEW_CELLS = 50

folder, size = Path(sys.argv[1]), SimpleNamespace(**json.loads(sys.argv[2]))
rng = np.random.default_rng(1)
shares = np.cumsum(rng.lognormal(0, 1.5, size.features))
markers = rng.integers(size.features, size=(size.groups, MARKERS_PER_TYPE))
genes = [f"MT-{gene}" if gene < 13 else f"GENE{gene}" for gene in range(size.features)]
var = pd.DataFrame({"gene_ids": [f"ENSG{gene:011d}" for gene in range(size.features)]}, index=genes)


def barcodes(numbers):
    digits = (np.asarray(numbers)[:, None] >> np.arange(30, -2, -2)) & 3
    return np.char.add(np.frombuffer(b"ACGT", "S1")[digits].view("S16").ravel(), b"-1")


def counts_of(types):
    cells = np.repeat(np.arange(len(types)), rng.lognormal(np.log(MOLECULES), 0.3, len(types)).astype(int))
    drawn = np.searchsorted(shares, rng.random(len(cells)) * shares[-1])
    is_marker = rng.random(len(cells)) < 0.1
    drawn[is_marker] = markers[types[cells[is_marker]], rng.integers(MARKERS_PER_TYPE, size=is_marker.sum())]
    return sparse.csr_matrix((np.ones(len(cells), "f4"), (cells, drawn)), (len(types), size.features))


def category(prefix, codes, levels):
    return pd.Categorical.from_codes(codes, [f"{prefix}{level:02d}" for level in range(levels)])


def other_column(place, cells):
    """One in ten is a category, and one in fifty is text."""
    if place % 50 == 1:
        return [f"note {number}" for number in rng.integers(10**9, size=cells)]
    return category("level", rng.integers(8, size=cells), 8) if place % 10 == 0 else rng.random(cells, "f4")


def simulate(first, cells):
    numbers = np.arange(first, first + cells)
    types = rng.integers(size.groups, size=cells)
    columns = {
        "type": category("type", types, size.groups),
        "half": category("half", rng.integers(2, size=cells), 2),
        "clone": category("clonotype", rng.integers(size.levels, size=cells), size.levels),
        **{f"column{place}": other_column(place, cells) for place in range(size.columns)},
    }
    if size.samples > 1 and first == 0:
        columns["sample"] = category("S", numbers * size.samples // cells, size.samples)
    obs = pd.DataFrame(columns, index=barcodes(numbers).astype(str))
    return anndata.AnnData(counts_of(types), obs, var, obsm={"X_model": rng.random((cells, size.embedding), "f4")})


def write_raw(path, data):
    """The cells lie evenly among barcodes without a count."""
    total = data.n_obs + size.empty
    lengths = np.zeros(total + 1, "i8")
    lengths[1 + np.arange(data.n_obs) * (total // data.n_obs)] = np.diff(data.X.indptr)
    with h5py.File(path, "w") as file:
        arrays = {
            "data": data.X.data.astype("i4"),
            "indices": data.X.indices.astype("i8"),
            "indptr": lengths.cumsum(),
            "barcodes": barcodes(np.arange(total)),
            "features/id": var["gene_ids"].to_numpy("S"),
            "features/name": np.array(genes, "S"),
        }
        for name, values in arrays.items():
            chunks = (min(len(values), 80_000),)
            file.create_dataset(f"matrix/{name}", data=values, chunks=chunks, compression="gzip", shuffle=True)
        file["matrix/shape"] = np.array([size.features, total], "i4")


def write(path, data):
    if size.empty:
        write_raw(path.with_suffix(".h5"), data)
    else:
        data.write_h5ad(path.with_suffix(".h5ad"), convert_strings_to_categoricals=False)


unfinished = folder.with_name(f"{folder.name}.partial")
(unfinished / "inputs").mkdir(parents=True, exist_ok=True)
whole = simulate(0, size.cells)
for place, part in enumerate(np.array_split(np.arange(size.cells), size.inputs)):
    write(unfinished / "inputs" / f"P{place:04d}", whole if size.inputs == 1 else whole[part].copy())
write(unfinished / "new", simulate(size.cells, NEW_CELLS))
places, donors = np.arange(size.cells), max(8, size.samples, size.inputs)
table = {"donor": [f"d{donor}" for donor in places * donors // size.cells], "draw": np.array(["a", "b"])[places % 2]}
pd.DataFrame(table, index=whole.obs_names.rename("barcode")).to_csv(unfinished / "donors.tsv", sep="\t")
bulk = (sparse.random(4, size.cells, 0.1, random_state=1).ceil() @ whole.X).toarray().T.astype(int)
pd.DataFrame(bulk, index=var.index.rename("gene")).add_prefix("B").to_csv(unfinished / "bulk.tsv", sep="\t")
unfinished.replace(folder)
