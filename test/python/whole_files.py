"""AnnData with every kind of part. `write FOLDER STORE...` writes inputs, adds parts to the stores, and prints what
anndata itself makes of the inputs. `read PATH...` prints what it finds in outputs. `add STORE...` only adds the
parts, and `replace STORE...` changes X, in place and in a copy STORE.h5ad."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp
import zarr

warnings.simplefilter("ignore")
ad.settings.allow_write_nullable_strings = True
rng = np.random.default_rng(0)


def plain(value: Any) -> Any:
    if sp.issparse(value):
        return {"sparse": plain(value.toarray())}
    if isinstance(value, pd.DataFrame):
        return {"index": list(value.index), "columns": {name: plain(column) for name, column in value.items()}}
    if isinstance(value, pd.Series):
        values = [None if pd.isna(item) else item for item in value.tolist()]
        return {"levels": list(value.cat.categories), "values": values} if value.dtype == "category" else values
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {"fields": [[name, plain(value[name])] for name in value.dtype.names]}
    if isinstance(value, np.ndarray):
        kind = "text" if value.dtype.kind in "OUT" else value.dtype.name
        if kind.startswith("float"):
            return {kind: np.where(np.isnan(value), np.array(None), value).tolist()}
        return {kind: (value.astype(str) if kind == "uint64" else value).tolist()}
    if hasattr(value, "items"):
        return {name: plain(item) for name, item in value.items() if name != "cellbrook"}
    return value.item() if isinstance(value, np.generic) else value


def describe(adata: ad.AnnData) -> dict[str, Any]:
    raw = adata.raw and {"X": plain(adata.raw.X), "score": plain(adata.raw.var.score), "varm": plain(adata.raw.varm)}
    return {
        "cells": list(adata.obs_names),
        "genes": list(adata.var_names),
        "rawGenes": adata.raw and list(adata.raw.var_names),
        "raw": raw,
        **{name: plain(getattr(adata, name)) for name in ["layers", "obsm", "obsp", "varm", "varp", "uns"]},
    }


def scattered(rows: int, columns: int, dtype: str = "float32") -> sp.csr_matrix:
    return sp.random(rows, columns, 0.2, "csr", dtype, rng)


def whole(prefix: str, cells: int, genes: list[str]) -> ad.AnnData:
    counts = rng.poisson(1.5, (cells, len(genes)))
    obs = pd.DataFrame({"even": np.arange(cells) % 2 == 0}, [f"{prefix}{cell}" for cell in range(cells)])
    adata = ad.AnnData(sp.csr_matrix(counts, dtype="float32"), obs, pd.DataFrame(index=genes))
    adata.layers = {
        "counts": sp.csr_matrix(2 * counts, dtype="int64"),
        "by_gene": sp.csc_matrix(np.log1p(counts), dtype="float32"),
        "scaled": rng.normal(size=counts.shape).astype("float32"),
    }
    all_genes = pd.DataFrame({"score": np.arange(len(genes) + 2) / 2}, ["only_raw", *genes, "dropped"])
    raw_matrices = {"loadings": rng.normal(size=(len(all_genes), 2))}
    adata.raw = ad.AnnData(scattered(cells, len(all_genes)), var=all_genes, varm=raw_matrices)
    kinds = pd.Categorical(np.where(obs.even, "β", "odd"))
    adata.obsm = {
        "proteins": pd.DataFrame({"CD4": rng.normal(size=cells), "kind": kinds, "n": np.arange(cells)}, obs.index),
        "peaks": scattered(cells, 7, "float64"),
        "wide": rng.integers(0, 3, (cells, 1030), "int16"),
        "patches": rng.integers(0, 255, (cells, 2, 3), "uint8"),
    }
    adata.obsp = {"touching": scattered(cells, cells), "far": rng.random((cells, cells))}
    adata.varm = {"notes": pd.DataFrame({"length": np.arange(len(genes))}, genes), "sets": scattered(len(genes), 4)}
    adata.varp = {"links": scattered(len(genes), len(genes)).tocsc(), "r": rng.random((len(genes), len(genes)))}
    names = np.rec.fromarrays([np.array(["g1", "gé"], object), np.array(["g3", ""], object)], names=["T", "B cell"])
    adata.uns = {
        "ranks": {"names": names, "scores": np.rec.fromarrays([[1.5, 2], [3, 4]], [("T", "f4"), ("B cell", "i2")])},
        "table": pd.DataFrame({"p": [0.1, np.nan], "who": pd.Categorical(["a", "b"])}, ["x", "y"]),
        "log1p": {"base": None},
        "empty": {},
        "paga": {"groups": "leiden", "links": sp.eye(3, format="csr")},
        "words": np.array([["a", "b"], ["c", "dé"]], object),
        "seeds": np.array([2**63 + 1], "uint64"),
        "spatial": {prefix: {"image": rng.integers(0, 255, (9, 7, 3), "uint8")}},
    }
    return adata


def add_parts(path: str) -> None:
    group = zarr.open_group(path, mode="r+", use_consolidated=False)
    adata = ad.read_zarr(path)
    cells, genes = adata.shape
    parts = {
        "layers/counts": sp.csc_matrix(adata.X),
        "layers/scaled": rng.normal(size=adata.shape).astype("float32"),
        "layers/mine": scattered(cells, genes),
        "obsm/proteins": pd.DataFrame({"CD8": np.arange(cells)}, adata.obs_names),
        "obsp/touching": scattered(cells, cells),
        "varm/notes": pd.DataFrame({"is_known": np.arange(genes) > 3}, adata.var_names),
        "varp/links": scattered(genes, genes),
        "uns/table": pd.DataFrame({"p": [0.5]}, ["x"]),
    }
    for name, part in parts.items():
        ad.io.write_elem(group, name, part)
    zarr.consolidate_metadata(path)


def write(folder: Path, stores: list[str]) -> dict[str, Any]:
    genes = [f"g{gene}" for gene in range(12)]
    a, b = whole("a", 70, genes), whole("b", 40, ["extra", *genes[:1:-1]])
    b.write_h5ad(folder / "b.h5ad")
    a.write_h5ad(folder / "a.h5ad")
    with h5py.File(folder / "chunked.h5ad", "w") as file:
        ad.io.write_elem(file, "/", a, dataset_kwargs={"compression": "gzip"})
        image = a.uns["spatial"]["a"]["image"]
        del file["uns/spatial/a/image"]
        ad.io.write_elem(file["uns/spatial/a"], "image", image, dataset_kwargs={"chunks": (4, 3, 2)})
    for version in (2, 3):
        ad.settings.zarr_write_format = version
        a.write_zarr(folder / f"v{version}.zarr")
    subset = a[a.obs.even, ["g1", "g4", "g5"]].copy()
    subset.raw = subset.raw.to_adata()[:, ["only_raw", "g1", "g4", "g5"]].copy()
    subset.obsm["proteins"]["kind"] = subset.obsm["proteins"].kind.cat.remove_unused_categories()
    merged = ad.concat({"a": a, "b": b}, join="outer", pairwise=True, index_unique="-", fill_value=0)
    merged = merged[:, [*genes, "extra"]].copy()
    merged.raw = merged.raw.to_adata()[:, [*a.raw.var_names, "extra"]].copy()
    merged.raw.var["score"] = 0
    for store in stores:
        add_parts(store)
    found = {"a": a, "b": b, "subset": subset, "merged": merged, "stored": ad.read_zarr(stores[0])}
    return {name: describe(adata) for name, adata in found.items()}


def replace_matrix(path: str) -> None:
    """Counts get logged and logarithms centred, as scanpy's next step would have it."""
    adata = ad.read_zarr(path)
    values = sp.csr_matrix(adata.X).toarray()
    adata.X = sp.csr_matrix(np.log1p(values) if values.dtype.kind == "i" else values - values.mean(0))
    adata.write_h5ad(f"{path}.h5ad")
    ad.io.write_elem(zarr.open_group(path, mode="r+", use_consolidated=False), "X", adata.X)
    zarr.consolidate_metadata(path)


EDITS = {"add": add_parts, "replace": replace_matrix}
command, *paths = sys.argv[1:]
if command == "write":
    print(json.dumps(write(Path(paths[0]), paths[1:])))
elif command in EDITS:
    print(json.dumps([EDITS[command](path) for path in paths]))
else:
    print(json.dumps([describe((ad.read_h5ad if path.endswith("h5ad") else ad.read_zarr)(path)) for path in paths]))
