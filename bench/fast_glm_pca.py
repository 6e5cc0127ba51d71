"""Fits fastglmpca with its defaults, and computes the full log-likelihood of its result in double precision."""

import json
import sys
import time

import anndata
import fastglmpca
import numpy as np
from scipy.special import gammaln

counts = anndata.read_h5ad(sys.argv[1]).X
start = time.perf_counter()
model = fastglmpca.poisson(counts, n_pcs=int(sys.argv[2]), return_model=True, progress_bar=False, device="cpu")
fitting = time.perf_counter() - start

u, d, v, cells, genes = (
    np.asarray(part, dtype=np.float64) for part in (model.U, model.d, model.V, model.row_offset, model.col_offset)
)
log_means = cells[:, None] + genes + (u * d) @ v.T
likelihood = counts.multiply(log_means).sum() - np.exp(log_means).sum() - gammaln(counts.data + 1.0).sum()
print(json.dumps({"fitting": fitting, "logLikelihood": likelihood, "iterations": len(model.loglik_history_) - 1}))
