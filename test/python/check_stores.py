"""Opens each store as a user would, with warnings as errors, and prints a digest of all that it holds."""

import hashlib
import json
import sys
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
from pyarrow import feather


def feed(digest, value):
    if isinstance(value, dict):
        for name in sorted(value):
            digest.update(name.encode())
            feed(digest, value[name])
    else:
        digest.update(repr(np.asarray(value).tolist()).encode())


def zarr_contents(path):
    adata = ad.read_zarr(path)
    frames = {name: frame.to_csv() for name, frame in {"obs": adata.obs, "var": adata.var}.items()}
    counts = None if adata.X is None else adata.X.toarray()
    graphs = {name: graph.toarray() for name, graph in adata.obsp.items()}
    return {**frames, **graphs, "X": counts, "obsm": dict(adata.obsm), "varm": dict(adata.varm), "uns": dict(adata.uns)}


def arrow_contents(path):
    tables = json.loads((path / "manifest.json").read_text())["tables"]
    files = [file["path"] for table in tables for file in table["files"]]
    return {name: repr(feather.read_table(path / name).to_pydict()) for name in files}


def digest_of(path):
    digest = hashlib.sha256()
    feed(digest, zarr_contents(path) if path.suffix == ".zarr" else arrow_contents(path))
    return digest.hexdigest()


warnings.simplefilter("error")
print(json.dumps([digest_of(Path(path)) for path in sys.argv[1:]]))
