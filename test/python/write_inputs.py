"""Writes one seeded AnnData in many packagings into a folder, and prints its content and their names."""

import json
import shutil
import sys
import warnings
import zipfile
from pathlib import Path

import anndata as ad
import h5py
import loompy
import numcodecs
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
layers = {"tripled": sp.csr_matrix(3 * counts), "by_gene": sp.csc_matrix(counts), "dense": counts.astype("uint16")}
adata = ad.AnnData(sp.csr_matrix(counts, dtype="float32"), obs, var, layers=layers)
adata.raw = ad.AnnData(sp.csc_matrix(counts[:, 40:]), var=var[40:])


def write_tree(root, dataset_options):
    """Chunks of one dimension suit all but the dense layer."""
    sparse = adata.copy()
    dense = sparse.layers.pop("dense")
    ad.io.write_elem(root, "/", sparse, dataset_kwargs=dataset_options)
    grid = {name: (32 * (i + 1),) * 2 for i, name in enumerate(["chunks", "shards"]) if name in dataset_options}
    ad.io.write_elem(root["layers"], "dense", dense, dataset_kwargs=dataset_options | grid)


def write_h5ad(name, file_options=None, matrix_type=None, **dataset_options):
    with h5py.File(folder / name, "w", **(file_options or {})) as file:
        write_tree(file, dataset_options)
        if matrix_type:
            del file["X/data"]
            file["X/data"] = adata.X.data.astype(matrix_type)


def write_zarr(name, version, **dataset_options):
    ad.settings.zarr_write_format = version
    write_tree(zarr.open_group(folder / name, mode="w", zarr_format=version), dataset_options)


def write_zip(name, store, compression, top=""):
    with zipfile.ZipFile(folder / name, "w", compression) as archive:
        for path in sorted((folder / store).rglob("*")):
            archive.write(path, top + path.relative_to(folder / store).as_posix())


write_h5ad("plain.h5ad")
write_h5ad("gzip.h5ad", compression="gzip", shuffle=True, chunks=(2,))
write_h5ad("lzf.h5ad", compression="lzf")
write_h5ad("latest.h5ad", {"libver": "latest"}, compression="gzip", chunks=(2,))
write_h5ad("latest-lzf.h5ad", {"libver": "latest"}, compression="lzf", shuffle=True)
write_h5ad("user-block.h5ad", {"userblock_size": 512})
write_h5ad("big-endian.h5ad", matrix_type=">f8")
write_h5ad("half.h5ad", matrix_type="f2")
write_zarr("v2.zarr", 2, chunks=(64,))
write_zarr("v3.zarr", 3, chunks=(64,))
write_zarr("sharded.zarr", 3, chunks=(32,), shards=(128,))
write_zarr("gzip.zarr", 3, compressors=zarr.codecs.GzipCodec())
write_zarr("blosc-zstd.zarr", 3, compressors=zarr.codecs.BloscCodec(cname="zstd", shuffle="bitshuffle"))
write_zarr("raw.zarr", 3, compressors=None, chunks=(64,))
write_zarr("lz4.zarr", 2, compressor=numcodecs.LZ4())
write_zip("deflated.zip", "v2.zarr", zipfile.ZIP_DEFLATED, "top/store.zarr/")
write_zip("stored-shards.zip", "sharded.zarr", zipfile.ZIP_STORED)
zipfile.ZIP64_LIMIT = 10  # so that sizes and offsets go into zip64 fields
write_zip("zip64.zip", "sharded.zarr", zipfile.ZIP_DEFLATED)
names = sorted(path.name for path in folder.iterdir())


def write_number_types():
    types = ["bool", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", ">i2", ">f4"]
    typed = ad.AnnData(shape=counts.shape, layers={f"as {name}": counts.astype(name) for name in types})
    typed.layers["as columns first"] = np.asfortranarray(counts)
    typed.write_h5ad(folder / "types.h5ad")
    ad.settings.zarr_write_format = 2
    typed.write_zarr(folder / "types.zarr")


def write_chunk_indexes():
    """The same matrix under every index that HDF5 has, with chunks small enough to make them deep or paged."""
    layouts = {
        "single": {"chunks": counts.shape},
        "fixed": {"chunks": (40, 40)},
        "fixed paged": {"chunks": (2, 3), "maxshape": (200, 100)},
        "growing rows": {"chunks": (2, 3), "maxshape": (None, 100)},
        "growing columns": {"chunks": (7, 4), "maxshape": (160, None)},
        "growing paged": {"chunks": (1, 50), "maxshape": (None, 100_000)},
        "growing both": {"chunks": (1, 2), "maxshape": (None, None)},
    }
    for version in ["earliest", "v110", "latest"]:
        with h5py.File(folder / f"indexes-{version}.h5", "w", libver=(version, "latest")) as file:
            for name, layout in layouts.items():
                for compression in ["lzf", None]:
                    file.create_dataset(f"{name} {compression}", data=counts, compression=compression, **layout)
                unwritten = file.create_dataset(f"{name} filled", counts.shape, "f4", fillvalue=7, **layout)
                unwritten[100:103, 50:52] = 1
            file.create_dataset("checked", data=counts, chunks=(40, 40), compression="gzip", fletcher32=True)
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            file.create_dataset("implicit", data=counts, chunks=(40, 40), dcpl=early)
    return list(layouts)


def write_legacy():
    """As anndata 0.6 wrote it."""
    pca = counts[:, :3] / 2
    with h5py.File(folder / "legacy.h5ad", "w") as file:
        file["X"] = np.log1p(counts).astype("f4")
        file["obs"] = np.array([(f"c{cell}", cell % 2) for cell in cells], [("index", "S4"), ("group", "i1")])
        file["uns/group_categories"] = np.array(["a", "b"], "S")
        file["obsm"] = np.array([(row,) for row in pca], [("X_pca", "f4", (3,))])
        file["var"] = file["raw.var"] = np.array([(name,) for name in var.index], [("index", "S4")])
        matrix, raw = sp.csc_matrix(counts), file.create_group("raw.X")
        raw.attrs.update(h5sparse_format="csc", h5sparse_shape=counts.shape)
        raw.update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr)


def write_extras():
    full = ad.AnnData(adata.X, var=pd.DataFrame({"gene_ids": var.gene_ids.values, "symbol": var.index}))
    full.obsm = {"X_umap": counts[:, :2] / 4, "table": pd.DataFrame({"a": cells}, full.obs_names)}
    full.varm = {"PCs": counts[:4].T / 8, "flags": counts[:2].T > 1}
    full.obsp["distances"] = sp.eye(CELLS, format="csr")
    kept = {"text": "é", "list": ["a", "b"], "empty": np.zeros((0, 3)), "deep": {"er": {"flag": True, "n": 3}}}
    full.uns = kept | {"none": None, "image": np.zeros((2, 2, 3)), "records": np.zeros(2, [("a", "f4")])}
    full.write_zarr(folder / "extras.zarr")
    full.write_h5ad(folder / "extras.h5ad")
    with h5py.File(folder / "extras.h5ad", "a") as file:
        file["uns/deep/up"] = file["uns/deep/up again"] = file["uns"]
        file["uns/loop"] = h5py.SoftLink("/uns/loop")
        file["uns/outside"] = h5py.ExternalLink("plain.h5ad", "/obs/age")
        file["uns"].create_dataset("vast", (10**6, 10**6), "f8", chunks=(10, 10))
        file["uns"].create_dataset("vast text", (2**24,), "S1000", chunks=(10,))


def write_with_x(name, make_x):
    shutil.copy(folder / "plain.h5ad", folder / name)
    with h5py.File(folder / name, "a") as file:
        del file["X"]
        make_x(file)


def write_refused():
    virtual = h5py.VirtualLayout(counts.shape, "u2")
    virtual[:] = h5py.VirtualSource("plain.h5ad", "layers/dense", counts.shape)
    outside = [(str(folder / "plain.h5ad"), 0, counts.size)]
    write_with_x("virtual.h5ad", lambda file: file.create_virtual_dataset("X", virtual))
    write_with_x("external.h5ad", lambda file: file.create_dataset("X", counts.shape, "u1", external=outside))
    write_with_x("linked.h5ad", lambda file: file.update(X=h5py.ExternalLink("plain.h5ad", "/X")))
    write_with_x("loop.h5ad", lambda file: file.update(X=h5py.SoftLink("/X")))
    write_with_x("alias.h5ad", lambda file: file.update(X=h5py.SoftLink("layers/by_gene")))

    def use_unknown_filter(file):
        x = file.create_dataset(
            "X", counts.shape, "u1", chunks=counts.shape, compression=307, allow_unknown_filter=True
        )
        x.id.write_direct_chunk((0, 0), b"BZh")

    write_with_x("bzip2.h5ad", use_unknown_filter)
    for name, shape, chunks in [("vast", (2**30, 2**20), (64, 64)), ("wide", (2**20, 2**30), (64, 64))]:
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.create_dataset("counts", shape, "f4", chunks=chunks)


def write_past_4_gib():
    """Only the last 150 of 3,222 cells are written, so the file is mostly a hole."""
    matrix, skipped = sp.csr_matrix(counts), 3 * 2**31
    with h5py.File(folder / "far.h5", "w") as file:
        file["indptr"] = np.r_[np.arange(0, skipped, 2**21), skipped + matrix.indptr.astype("i8")]
        file.attrs["shape"] = (len(file["indptr"]) - 1, GENES)
        for name in ["data", "indices"]:
            file.create_dataset(name, (skipped + matrix.nnz,), "u1")[skipped:] = getattr(matrix, name)


def write_loom():
    rows = {"Accession": var.gene_ids.values, "Gene": var.index.values, "Length": np.arange(GENES)}
    columns = {"CellID": obs.index.values, "Age": cells, "Note": obs.note.values, "UMAP": counts[:, :2] / 4}
    loompy.create(str(folder / "v3.loom"), {"": counts.T, "spliced": 3 * counts.T}, rows, columns)
    with h5py.File(folder / "v2.loom", "w") as file:
        file.attrs["LOOM_SPEC_VERSION"] = "2.0.1"
        file.update({"matrix": counts.T, "layers/spliced": 3 * counts.T})
        for group, attributes in [("row_attrs", rows), ("col_attrs", columns)]:
            file.update({f"{group}/{name}": loompy.normalize_attr_values(x) for name, x in attributes.items()})


layouts = write_chunk_indexes()
for write in [write_number_types, write_legacy, write_extras, write_refused, write_past_4_gib, write_loom]:
    write()
print(json.dumps({"counts": counts.tolist(), "names": names, "layouts": layouts}))
