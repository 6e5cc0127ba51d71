import { expect, test } from "vitest";
import { append } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { makeAtlas, simulatedStudy } from "../support/study.js";
import { peer } from "./peer.js";

test("scanpy opens and plots an integrated, clustered atlas that has grown", async () => {
  const study = simulatedStudy();
  const store = await makeAtlas(study, "zarr");
  const { cells } = await append(store, study.later, { ...inThread, transfer: "cell_type" });
  const { panels, linked, clustered } = peer("study.py", store, temporaryPath("umap.png"));
  expect([...Object.values(panels), linked, clustered]).toEqual(new Array(7).fill(cells));
});
