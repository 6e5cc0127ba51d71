// Against the quality of umap-learn's and scikit-learn's layouts, on data by 10x Genomics and Zheng et al. (2017).
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { run } from "../../src/index.ts";
import { temporaryPath } from "../support/files.js";
import { bruteNeighbours, labelPurity, layOut, pointsOf, trustworthiness } from "../support/layouts.js";
import { readArray } from "../support/reading.js";
import { hasSharedData, shared } from "../support/shared.js";

const peers = JSON.parse(readFileSync(new URL("../fixtures/layouts/pbmc_facs.json", import.meta.url), "utf8"));
const PEER_OF = { umap: "umap", tsne: "tsne", force: "umap" };

describe.skipIf(!hasSharedData)("layouts of pbmc_facs", () => {
  const quality = {};
  beforeAll(async () => {
    const { output } = await run(shared("data/real/pbmc_facs"), { output: temporaryPath("facs.zarr") });
    const points = pointsOf(await readArray(output, "obsm/X_pca"));
    const lines = readFileSync(shared("data/real/pbmc_facs/labels.tsv"), "utf8").split("\n");
    const typeOf = new Map(lines.map((line) => line.split("\t")));
    const types = (await readArray(output, "obs/_index")).map((barcode) => typeOf.get(barcode));
    expect(new Set(types).size).toBe(10);

    const names = Object.keys(PEER_OF);
    const inLayout = async (name) => bruteNeighbours(await layOut(name, points, {}, { threads: 2 }), peers.neighbours);
    const inLayouts = await Promise.all(names.map(inLayout));
    for (const [i, trust] of trustworthiness(points, inLayouts).entries()) {
      quality[names[i]] = { trustworthiness: trust, purity: labelPurity(inLayouts[i], types) };
    }
    console.log(quality);
  });

  test.each(Object.entries(PEER_OF))(
    "%s keeps neighbours and parts cell types as well as the peer's %s",
    (name, peer) => {
      expect(quality[name].trustworthiness).toBeGreaterThan(peers[peer].trustworthiness - 0.02);
      expect(quality[name].purity).toBeGreaterThan(peers[peer].purity - 0.02);
    },
  );
});
