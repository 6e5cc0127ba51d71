"""Downsamples the cells that are deep enough with scanpy, and prints the time of each stage.

Usage: scanpy_downsample.py INPUT.h5 DEPTH
"""

import json
import sys
from importlib.metadata import version

import scanpy as sc
from stages import stage, stages

depth = int(sys.argv[2])
with stage("read"):
    adata = sc.read_10x_h5(sys.argv[1])
with stage("filter"):
    sc.pp.filter_cells(adata, min_counts=depth)
with stage("downsample"):
    sc.pp.downsample_counts(adata, counts_per_cell=depth)
print(json.dumps({"version": version("scanpy"), "stages": stages, "cells": adata.n_obs}))
