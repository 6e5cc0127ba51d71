// The atlas of a simulated study, which bench/study.js times and bench/append.js grows.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "../dist/index.js";
import { measureCommand, simulatedStudy, workspace } from "./harness.js";

export const BUDGET = { flags: ["--memory", "512M"], megabytes: (512 * 2 ** 20) / 1e6 };
const STUDIES = { 100000: [10, 10_000, 51], 1000000: [50, 20_000] };

export const atlasPath = (cells) => join(workspace, `study-atlas-${cells}.zarr`);

/** For each cluster, its cells of each planted type. Doublets count as the type `doublet`. */
async function typesByCluster(store, truth) {
  const source = await open(store, { annotations: truth });
  const clusters = new Map();
  const names = ["leiden", "planted_type", "planted_doublet"];
  for await (const { columns } of source.blocks({ columns: names, values: false })) {
    const [own, types, areDoublets] = names.map((name) => columns.get(name));
    for (const [cell, cluster] of own.entries()) {
      const [type, counts] = [areDoublets[cell] ? "doublet" : types[cell], clusters.get(cluster) ?? new Map()];
      clusters.set(cluster, counts.set(type, (counts.get(type) ?? 0) + 1));
    }
  }
  source.close();
  return clusters;
}

/** Runs the commands, and then names each cluster after its most common type, in `cell_type`. */
export async function makeAtlas(cells, { findsMarkers = false, onStep = () => {} } = {}) {
  const { files, truth } = simulatedStudy(...(STUDIES[cells] ?? [10, cells / 10]));
  const [store, markers, table] = [
    atlasPath(cells),
    join(workspace, "study-markers"),
    join(workspace, "study-names.csv"),
  ];
  rmSync(store, { recursive: true, force: true });
  const commands = [
    ["run", ...files, "--integrate", "sample", "-o", store],
    ["doublets", store],
    ["leiden", store],
    ["embed", store, "--method", "umap"],
    ...(findsMarkers ? [["de", "wilcoxon", store, "--group", "leiden", "-o", markers, "--overwrite"]] : []),
  ];
  for (const command of commands) onStep(command[0], measureCommand(...command, ...BUDGET.flags));
  const clusters = Array.from(await typesByCluster(store, truth), ([cluster, counts]) => {
    const [[name]] = [...counts].sort(([, a], [, b]) => b - a);
    return { cluster, name, counts };
  });
  writeFileSync(table, `leiden,cell_type\n${clusters.map(({ cluster, name }) => `${cluster},${name}\n`).join("")}`);
  measureCommand("annotate", store, "--annotations", table);
  for (const path of [markers, table]) rmSync(path, { recursive: true, force: true });
  return clusters;
}
