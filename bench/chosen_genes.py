"""Writes the counts of a 10x file's 2,000 most variable genes, so that both sides fit the same matrix."""

import sys

import scanpy as sc

output, source = sys.argv[1:]
data = sc.read_10x_h5(source)
sc.pp.filter_genes(data, min_cells=3)
logged = data.copy()
sc.pp.normalize_total(logged, target_sum=1e4)
sc.pp.log1p(logged)
sc.pp.highly_variable_genes(logged, n_top_genes=2000)
data = data[:, logged.var["highly_variable"]].copy()
sc.pp.filter_cells(data, min_counts=1)
data.write_h5ad(output)
