"""Writes one matrix and its labels in the ways that pandas can, and prints what they hold.

Usage: write_tables.py FOLDER
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

folder = Path(sys.argv[1])
random = np.random.default_rng(3)
cells = ["".join(random.choice(list("ACGT"), 12)) + "-1" for _ in range(7)]
genes = ["ACTB", "NA", "007", 'say "é"', "a,b;c", "two\nlines"]
values = random.poisson(1, (7, 6)) * random.gamma(2, size=(7, 6))
frame = pd.DataFrame(values, index=cells, columns=genes)
labels = pd.DataFrame(
    {
        "kind": ["T", "B", None, "T", "B", "T", "T"],
        "n": pd.array([1, None, 3, 4, 5, 6, 7], dtype="Int64"),
        "score": random.normal(size=7),
        "ok": [True, False] * 3 + [True],
    },
    index=cells,
)
dialects = {
    "plain.csv": {},
    "tabs.tsv.gz": {"sep": "\t"},
    "german.csv": {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
    "quoted.csv": {"quoting": csv.QUOTE_ALL, "encoding": "utf-8-sig"},
    "for-r.txt": {"sep": " ", "index_label": False, "quoting": csv.QUOTE_NONNUMERIC},
    "wide.txt": {"sep": "\t", "encoding": "utf-16", "float_format": "%.18e"},
}
long = frame.rename_axis(index="cell", columns="gene").stack().rename("count").reset_index()
for name, dialect in dialects.items():
    frame.to_csv(folder / f"cells-{name}", **dialect)
    frame.T.to_csv(folder / f"genes-{name}", **dialect)
    long.to_csv(folder / f"long-{name}", **dialect)
    labels[::-1].to_csv(folder / f"labels-{name}", **dialect)
stacked = frame.T.rename_axis(index="gene")
stacked.columns = pd.MultiIndex.from_arrays([cells, list("xyxyxyx")], names=["barcode", "group"])
stacked.to_csv(folder / "two-headers.csv")
held = {"cells": cells, "genes": genes, "rows": values.tolist(), "scores": labels["score"].tolist()}
print(json.dumps({"dialects": list(dialects), **held}))
