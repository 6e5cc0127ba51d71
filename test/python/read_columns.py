"""Prints the cell columns of stores, as anndata reads a Zarr store and as the manual's example reads an Arrow store."""

import json
import os
import sys
from typing import Any

import anndata as ad
import pandas as pd


def cells_of(example: str, path: str) -> pd.DataFrame:
    if path.endswith(".zarr"):
        return ad.read_zarr(path).obs
    os.chdir(os.path.dirname(path))
    names: dict[str, Any] = {}
    exec(example, names)
    return names["cells"]


def describe(cells: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(name): [None if pd.isna(value) else value for value in own.tolist()] for name, own in cells.items()}


print(json.dumps([describe(cells_of(sys.argv[1], path)) for path in sys.argv[2:]]))
