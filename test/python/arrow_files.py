"""Reads an Arrow store and a Feather file with pyarrow, and writes files as other people do.

Usage: arrow_files.py STORE FEATHER FOLDER
"""

import base64
import json
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import feather, parquet

store, single, out = map(Path, sys.argv[1:])


def checked(table):
    table.validate(full=True)
    return table


def describe(counts, cells, scores, genes, saved):
    dense = np.zeros((len(counts), len(genes)))
    for row, (indices, values) in enumerate(zip(counts["gene_indices"], counts["values"], strict=True)):
        dense[row, indices.as_py()] = values.as_py()
    return {
        "rows": dense.tolist(),
        "valueType": str(counts["values"].type.value_type),
        "names": cells["_index"].to_pylist(),
        "kind": cells["kind"].to_pandas().astype(object).replace({np.nan: None}).tolist(),
        "scores": scores["X_pca"].to_pylist(),
        "ids": genes["gene_ids"].to_pylist(),
        "loadings": np.ravel(genes["PCs"].to_pylist()).tolist(),
        "variance": next(row["numbers"] for row in saved.to_pylist() if row["path"] == "pca/variance"),
    }


text = (store / "manifest.json").read_bytes()
manifest = json.loads(text)
assert zlib.crc32(text[: text.rindex(b',"checksum":')]) == manifest["checksum"]
tables = {
    table["role"]: checked(pa.concat_tables(feather.read_table(store / file["path"]) for file in table["files"]))
    for table in manifest["tables"]
}
ours = checked(feather.read_table(single))
genes, saved = (
    checked(pa.ipc.open_file(base64.b64decode(ours.schema.metadata[key])).read_all())
    for key in (b"cellbrook:genes", b"cellbrook:saved")
)
read = {
    "store": describe(*(tables[role] for role in ("counts", "cells", "embedding", "genes", "saved"))),
    "feather": describe(ours, ours, ours, genes, saved),
}


def write_stream(table, name, compression=None):
    options = pa.ipc.IpcWriteOptions(compression=compression, emit_dictionary_deltas=True)
    with pa.ipc.new_stream(str(out / name), table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=1000)


def replaced(table, name, values):
    return table.set_column(table.schema.get_field_index(name), name, values)


frame = pd.DataFrame(read["store"]["rows"], index=read["store"]["names"], columns=read["store"]["ids"]).astype(int)
long = frame.rename_axis(index="cell", columns="gene").stack().rename("count").reset_index()
for codec in ("uncompressed", "lz4", "zstd"):
    feather.write_feather(ours.combine_chunks(), out / f"own-{codec}", compression=codec, chunksize=50)
    frame.T.to_feather(out / f"wide-{codec}", compression=codec, chunksize=33)
write_stream(ours, "own-stream", "lz4")
large = replaced(ours, "values", ours["values"].cast(pa.large_list(pa.float64())))
feather.write_feather(replaced(large, "_index", ours["_index"].cast(pa.string_view())), out / "own-large")
frame.to_feather(out / "wide-cells")
for kind in (pa.large_string(), pa.string_view()):
    named = pa.Table.from_pandas(frame.T, preserve_index=False).add_column(0, "gene", pa.array(frame.columns, kind))
    feather.write_feather(named, out / f"wide-{kind}", compression="zstd", chunksize=33)
long.astype({"gene": "category"}).to_feather(out / "long-category")
long.set_index(["cell", "gene"]).to_feather(out / "long-indexed")
long.set_index(long.index.to_numpy() ** 2).to_feather(out / "long-numbered")
# Each batch brings its own dictionary.
batches = pa.Table.from_pandas(long).combine_chunks().to_batches(999)
write_stream(
    pa.Table.from_batches([replaced(b, "cell", b["cell"].dictionary_encode()) for b in batches]), "long-stream", "zstd"
)
(out / "long-unended").write_bytes((out / "long-stream").read_bytes()[:-8])
assert pa.ipc.open_stream(out / "long-unended").read_all().num_rows == len(long)

# One compressed batch that is too large to decompress in memory.
for codec in ("lz4", "zstd"):
    feather.write_feather(pa.concat_tables([ours] * 500).combine_chunks(), out / f"big-{codec}", compression=codec)

extra = {
    "hash": pa.array([2**63 + 1, 5], pa.uint64()),
    "flag": pa.array([True, None]),
    "dose": pa.array(pd.Categorical([10, 2], categories=[10, 2, 7], ordered=True)),
    "day": pa.array([1, 2], pa.date32()),
    "pair": pa.array([{"a": "x"}, {"a": "y"}]),
    "last": pa.array(["p", None]),
}
two = ours.slice(3, 2)
for name, values in extra.items():
    two = two.append_column(name, values)
feather.write_feather(two, out / "columns")
one = replaced(ours.slice(0, 2), "gene_indices", pa.array([[0], [1, 2]]))
feather.write_feather(replaced(one, "values", pa.array([[1], [2, None]])), out / "null")
feather.write_feather(replaced(one, "values", pa.array([[1], [2]])), out / "uneven")
feather.write_feather(ours.to_pandas(), out / "bare")
parquet.write_table(pa.table(frame), out / "parquet")
print(json.dumps(read))
