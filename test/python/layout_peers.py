"""Writes test/fixtures/layouts. CI does not run it, since numba takes a minute to compile.

Usage: layout_peers.py STORE LABELS, with the store that `cellbrook run` makes of pbmc_facs and its labels.tsv.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.spatial.distance import cdist
from sklearn.manifold import TSNE, trustworthiness
from sklearn.neighbors import NearestNeighbors
from umap import UMAP
from umap.umap_ import find_ab_params, fuzzy_simplicial_set

FIXTURES = Path(__file__).parent.parent / "fixtures" / "layouts"
NEIGHBOURS = 15


def graph_case(points, neighbors, graph):
    graph = graph.tocsr().sorted_indices()
    return {
        "points": points.tolist(),
        "neighbors": neighbors,
        "offsets": graph.indptr.tolist(),
        "indices": graph.indices.tolist(),
        "weights": [float(str(weight)) for weight in graph.data],
    }


def scanpy_graph(points, neighbors):
    cells = anndata.AnnData(points)
    sc.pp.neighbors(cells, n_neighbors=neighbors, use_rep="X")
    return graph_case(points, neighbors, cells.obsp["connectivities"])


def graph_with_ties(points, neighbors):
    """From the function that scanpy calls, so that ties can go to the lower index."""
    distances = cdist(points, points)
    nearest = np.argsort(distances - np.eye(len(points)), kind="stable")[:, :neighbors]
    lengths = np.take_along_axis(distances, nearest, axis=1).astype(np.float32)
    graph, *_ = fuzzy_simplicial_set(points, neighbors, None, None, knn_indices=nearest, knn_dists=lengths)
    return graph_case(points, neighbors, graph)


def synthetic():
    random = np.random.default_rng(6)
    points = (random.normal(size=(60, 5)) + 3 * random.integers(2, size=(60, 1))).round(3)
    repeated = np.repeat(points[:20], [9, 5, 3, 2] + [1] * 16, axis=0)
    return {
        "graphs": {"distinct points": scanpy_graph(points, 15), "duplicates": graph_with_ties(repeated, 8)},
        "trustworthinessOfTwoAxes": trustworthiness(points, points[:, :2], n_neighbors=5),
        "curves": [
            [min_dist, spread, *find_ab_params(spread, min_dist)]
            for min_dist, spread in [(0.5, 1), (0.1, 1), (0, 1), (1, 1), (0.3, 2.5)]
        ],
    }


def pbmc_facs(store, table):
    cells = anndata.read_zarr(store)
    points = cells.obsm["X_pca"].astype(np.float32)
    labels = pd.read_csv(table, sep="\t", index_col=0).loc[cells.obs_names, "cell_type"].to_numpy()

    def quality(layout):
        nearest = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(layout).kneighbors(return_distance=False)
        return {
            "trustworthiness": round(trustworthiness(points, layout, n_neighbors=NEIGHBOURS), 4),
            "purity": round((labels[nearest] == labels[:, None]).mean(), 4),
        }

    return {
        "neighbours": NEIGHBOURS,
        "umap": quality(UMAP(min_dist=0.5, random_state=0).fit_transform(points)),
        "tsne": quality(TSNE(random_state=0).fit_transform(points)),
    }


versions = {name: version(name) for name in ["scanpy", "umap-learn", "scikit-learn"]}
for name, figures in [("synthetic", synthetic()), ("pbmc_facs", pbmc_facs(*sys.argv[1:]))]:
    (FIXTURES / f"{name}.json").write_text(json.dumps({"versions": versions, **figures}) + "\n")
