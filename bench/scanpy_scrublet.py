"""Scrublet in scanpy with its defaults, by sample. Or how well a store's own scores find the planted doublets.

Usage: scanpy_scrublet.py STORE [own]
"""

import json
import sys
from importlib.metadata import version

from stages import stage, stages

with stage("import"):
    import anndata as ad
    import numpy as np
    import scanpy as sc
    import zarr
    from scipy.sparse import csr_array
    from sklearn.metrics import average_precision_score, roc_auc_score


def quality(obs):
    truth, calls = (obs[name].to_numpy(bool) for name in ("planted_doublet", "predicted_doublet"))
    return {
        "auroc": roc_auc_score(truth, obs["doublet_score"]),
        "auprc": average_precision_score(truth, obs["doublet_score"]),
        "calls": int(calls.sum()),
        "trueCalls": int((calls & truth).sum()),
        "doublets": int(truth.sum()),
    }


store = zarr.open_group(sys.argv[1], mode="r")
obs = ad.io.read_elem(store["obs"])
if len(sys.argv) > 2:
    print(json.dumps(quality(obs)))
    sys.exit()

# scanpy 1.11 calls this on what newer releases of pynndescent return.
csr_array.getnnz = lambda graph, axis: np.diff(graph.indptr)

with stage("reading"):
    adata = ad.AnnData(ad.io.read_elem(store["X"]).astype(np.float32), obs[["sample", "planted_doublet"]])
with stage("compiling"):
    sc.pp.scrublet(adata[:2_800].copy(), verbose=False)  # With its doublets, just enough for the approximate search.
with stage("scrublet"):
    sc.pp.scrublet(adata, batch_key="sample", verbose=False)
print(json.dumps({"version": version("scanpy"), "stages": stages, **quality(adata.obs)}))
