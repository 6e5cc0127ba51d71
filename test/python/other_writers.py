"""Writes Matrix Market files with scipy and pandas, or MuData with mudata, and prints what they hold.

Usage: other_writers.py mtx|mudata FOLDER
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse

folder = Path(sys.argv[2])
random = np.random.default_rng(5)
cells = ["".join(random.choice(list("ACGT"), 16)) + "-1" for _ in range(6)]
ids = [f"ENSG{900_000 + gene:011}" for gene in range(6)]
symbols = ["MT-CO1", "ACTB", "CD3E", "NA", "LYZ", "CST3"]
counts = random.poisson(1.5, (6, 6))


def write_matrix_market():
    values = {
        "integer": counts,
        "unsigned": counts.astype(np.uint32),
        "real": counts * random.gamma(2, size=counts.shape) * 10.0 ** random.integers(-30, 30, counts.shape),
        "symmetric": counts + counts.T,
        "skew": counts - counts.T,
    }
    cases = {name: (matrix, {}) for name, matrix in values.items()}
    cases |= {f"sparse-{name}": (sparse.csr_array(matrix), {}) for name, matrix in values.items()}
    for name in ["integer", "symmetric"]:
        cases[f"pattern-{name}"] = (sparse.csr_array(values[name]), {"field": "pattern", "comment": "a\nb"})
    dialects = [{}, {"sep": "\t"}, {"index": False}, {"header": False}, {"sep": " "}, {"sep": ";", "quoting": 1}]
    expected = {}
    for i, (name, (matrix, options)) in enumerate(cases.items()):
        (folder / name).mkdir()
        io.mmwrite(folder / name / "matrix.mtx", matrix, **options)
        dialect = dialects[i % len(dialects)]
        pd.DataFrame(zip(symbols, ids, strict=True)).to_csv(folder / name / "genes.tsv", **dialect)
        pd.Series(cells).to_csv(folder / name / "barcodes.tsv", **dialect)
        read = sparse.coo_array(io.mmread(folder / name / "matrix.mtx")).toarray()
        banner = (folder / name / "matrix.mtx").read_text().split("\n")[0]
        expected[name] = {"banner": banner, "rows": read.T.tolist()}
    return expected


def write_mudata():
    import anndata as ad
    import mudata

    def modality(rows, width):
        obs = pd.DataFrame({"leiden": [f"own{row % 2}" for row in rows]}, index=[cells[row] for row in rows])
        values = counts[rows, :width].astype(np.float32)
        var = pd.DataFrame({"gene_ids": ids[:width]}, index=[f"{symbol}{width}" for symbol in symbols[:width]])
        adata = ad.AnnData(sparse.csr_matrix(np.log1p(values)), obs, var, layers={"counts": sparse.csc_matrix(values)})
        adata.obsm["X_pca"] = values[:, :2]
        adata.raw = adata
        return adata

    rows = {"prot": [5, 0, 3, 1], "rna": [0, 1, 2, 4, 5]}
    mdata = mudata.MuData({"prot": modality(rows["prot"], 3), "rna": modality(rows["rna"], 6)})
    mdata.pull_obs()
    place = np.array([cells.index(cell) for cell in mdata.obs_names])
    mdata.obs["sample"] = [f"P{row % 3}" for row in place]
    mdata.obs["leiden"] = [f"joint{row}" for row in place]
    mdata.obs["place"] = place
    mdata.obsm["X_wnn"] = counts[:, :2].astype(np.float32)
    mdata.write(folder / "plain.h5mu")
    mdata.write_h5mu(folder / "gzip.h5mu", compression="gzip")
    for version in [2, 3]:
        ad.settings.zarr_write_format = version
        mdata.write_zarr(folder / f"v{version}.zarr")
    # This leaves obsmap as it was.
    mdata.write(folder / "stale.h5mu")
    mudata.write(str(folder / "stale.h5mu/rna"), mdata["rna"][[4, 1, 2]].copy())
    return {"rows": rows, "counts": counts.tolist()}


written = write_mudata() if sys.argv[1] == "mudata" else write_matrix_market()
print(json.dumps({"cells": cells, "ids": ids, "symbols": symbols, "written": written}))
