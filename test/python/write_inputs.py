"""Writes one seeded AnnData in many packagings into a folder, and prints its content and their names."""

import json
import sys
import warnings
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp
import zarr

warnings.simplefilter("ignore")
ad.settings.allow_write_nullable_strings = True
folder = Path(sys.argv[1])
CELLS, GENES = 150, 90
counts = np.random.default_rng(0).poisson(np.linspace(0.05, 4, GENES), (CELLS, GENES))
cells = np.arange(CELLS)
obs = pd.DataFrame(
    {
        "kind": pd.Categorical.from_codes(cells % 3 - 1, ["β cell", "T"], ordered=True),
        "cluster": pd.Categorical(cells % 2 + 10),
        "age": cells.astype("int16"),
        "score": np.where(cells == 1, np.nan, cells / 4).astype("float32"),
        "doublet": cells % 2 == 0,
        "note": [f"n{cell}" for cell in cells],
        "visits": pd.array([None if cell == 2 else cell for cell in cells], "Int64"),
        "treated": pd.array([None if cell == 2 else True for cell in cells], "boolean"),
        "donor": pd.array([None if cell == 2 else f"d{cell}" for cell in cells], "string"),
        "hash": cells + 2**60,
    },
    index=[f"célula{cell}" for cell in cells],
)
var = pd.DataFrame({"gene_ids": [f"id{gene}" for gene in range(GENES)]}, index=[f"G{gene}" for gene in range(GENES)])
adata = ad.AnnData(sp.csr_matrix(counts, dtype="float32"), obs, var, layers={"tripled": sp.csr_matrix(3 * counts)})


def write_h5ad(name, file_options=None, matrix_type=None, **dataset_options):
    with h5py.File(folder / name, "w", **(file_options or {})) as file:
        ad.io.write_elem(file, "/", adata, dataset_kwargs=dataset_options)
        if matrix_type:
            del file["X/data"]
            file["X/data"] = adata.X.data.astype(matrix_type)


def write_zarr(name, version, **dataset_options):
    ad.settings.zarr_write_format = version
    ad.io.write_elem(
        zarr.open_group(folder / name, mode="w", zarr_format=version), "/", adata, dataset_kwargs=dataset_options
    )


write_h5ad("plain.h5ad")
write_h5ad("gzip.h5ad", compression="gzip", shuffle=True, chunks=(2,))
write_h5ad("lzf.h5ad", compression="lzf")
write_h5ad("latest.h5ad", {"libver": "latest"}, compression="gzip", chunks=(2,))
write_h5ad("user-block.h5ad", {"userblock_size": 512})
write_h5ad("big-endian.h5ad", matrix_type=">f8")
write_h5ad("half.h5ad", matrix_type="f2")
write_zarr("v2.zarr", 2, chunks=(64,))
write_zarr("v3.zarr", 3, chunks=(64,))
write_zarr("sharded.zarr", 3, chunks=(32,), shards=(128,))
write_zarr("gzip.zarr", 3, compressors=zarr.codecs.GzipCodec())
write_zarr("blosc-zstd.zarr", 3, compressors=zarr.codecs.BloscCodec(cname="zstd", shuffle="bitshuffle"))
write_zarr("raw.zarr", 3, compressors=None, chunks=(64,))

print(json.dumps({"counts": counts.tolist(), "names": sorted(path.name for path in folder.iterdir())}))
