"""PyDESeq2's paired test of stim against ctrl, on the sums of each donor's monocytes.

Usage: donors.py KANG_FOLDER
"""

import json
import sys
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
from pydeseq2.dds import DeseqDataSet
from pydeseq2.ds import DeseqStats
from scipy.io import mmread

counts = mmread(f"{sys.argv[1]}/matrix.mtx.gz").tocsc()
genes = pd.read_csv(f"{sys.argv[1]}/features.tsv.gz", sep="\t", header=None)[0]
cells = pd.read_csv(f"{sys.argv[1]}/labels.tsv", sep="\t").query("cell_type == 'CD14 Mono'")
samples = cells.groupby("donor_condition")
sums = pd.DataFrame({name: np.ravel(counts[:, own.index].sum(axis=1)) for name, own in samples}, index=genes).T
with redirect_stdout(sys.stderr):
    fit = DeseqDataSet(
        counts=sums.loc[:, sums.mean() >= 3],
        metadata=samples[["donor", "condition"]].first(),
        design="~ donor + condition",
        n_cpus=1,
        quiet=True,
    )
    fit.deseq2()
    test = DeseqStats(fit, contrast=["condition", "stim", "ctrl"], n_cpus=1, quiet=True)
    test.summary()
print(json.dumps({gene: [row.log2FoldChange, row.padj] for gene, row in test.results_df.dropna().iterrows()}))
