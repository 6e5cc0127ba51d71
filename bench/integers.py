"""Writes 100 samples of 1,000,000 random integers below 100, as a TSV with a column or an h5ad with a row for each.

Usage: integers.py OUTPUT
"""

import sys
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd

output = Path(sys.argv[1])
unfinished = output.with_name(f"partial-{output.name}")
values = np.random.default_rng(1).integers(100, size=(1_000_000, 100), dtype="int32")
table = pd.DataFrame(values, index=[f"f{row}" for row in range(len(values))], columns=[f"s{i}" for i in range(100)])
if output.suffix == ".tsv":
    table.to_csv(unfinished, sep="\t")
else:
    ad.AnnData(table.T).write_h5ad(unfinished)
unfinished.replace(output)
