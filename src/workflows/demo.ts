import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { SIMULATED_TYPES, simulatedGenes, simulateSample } from "../algorithms/simulate.ts";
import { CellbrookError, onFile, usageError } from "../stream/errors.ts";
import { GENE_EXPRESSION } from "../stream/genes.ts";
import { isRemote } from "../stream/paths.ts";
import type { Analysis } from "./fit.ts";
import { open } from "./open.ts";
import { project } from "./project.ts";
import { type RunResult, run } from "./run.ts";
import { type RunProjectionResult, runProjection } from "./run-projection.ts";
import type { ExecutionOptions } from "./session.ts";

export interface DemoOptions extends ExecutionOptions {
  /** The folder to make. Default "cellbrook-demo". */
  output?: string;
  /** Replace an earlier demo in that folder. Default false. */
  overwrite?: boolean;
}

export interface DemoResult {
  /** The two simulated 10x folders. Each has its cells' true types in labels.tsv. */
  readonly samples: readonly string[];
  readonly atlas: RunResult;
  readonly query: RunProjectionResult;
  /** The share of projected cells that land nearest to the centre of their own type in the atlas. */
  readonly accuracy: number;
}

const SAMPLES = [
  { name: "week1", cells: 1_200 },
  { name: "week2", cells: 600 },
];

/** Writes a 10x folder, and returns each barcode's type. */
function writeSample(folder: string, seed: number, sample: number): Map<string, string> {
  const genes = simulatedGenes();
  const types = new Map<string, string>();
  const entries: string[] = [];
  for (const { barcode, type, counts } of simulateSample(seed, sample, SAMPLES[sample].cells)) {
    types.set(barcode, type);
    for (let gene = 0; gene < counts.length; gene++)
      if (counts[gene] > 0) entries.push(`${gene + 1} ${types.size} ${counts[gene]}`);
  }
  const files = {
    "matrix.mtx.gz": [
      "%%MatrixMarket matrix coordinate integer general",
      `${genes.length} ${types.size} ${entries.length}`,
      entries.join("\n"),
    ],
    "features.tsv.gz": genes.map(({ id, symbol }) => `${id}\t${symbol}\t${GENE_EXPRESSION}`),
    "barcodes.tsv.gz": [...types.keys()],
    "labels.tsv": ["barcode\tcell_type", ...[...types].map((fields) => fields.join("\t"))],
  };
  onFile(folder, () => mkdirSync(folder, { recursive: true }));
  for (const [name, lines] of Object.entries(files)) {
    const text = `${lines.join("\n")}\n`;
    onFile(join(folder, name), () =>
      writeFileSync(join(folder, name), name.endsWith(".gz") ? gzipSync(text, { level: 1 }) : text),
    );
  }
  return types;
}

interface PlacedCell {
  readonly type?: string;
  readonly scores: Float64Array;
}

async function placeCells(
  store: string,
  analysis: Analysis,
  types: ReadonlyMap<string, string>,
): Promise<PlacedCell[]> {
  const cells: PlacedCell[] = [];
  for await (const { cellCount, columns, embeddings } of project(await open(store), analysis).blocks({
    columns: ["barcode"],
  })) {
    const [scores] = embeddings.values();
    const width = scores.length / cellCount;
    for (let cell = 0; cell < cellCount; cell++) {
      cells.push({
        type: types.get(String(columns.get("barcode")?.[cell])),
        scores: scores.subarray(cell * width, (cell + 1) * width),
      });
    }
  }
  return cells;
}

function nearestCentreAccuracy(atlas: readonly PlacedCell[], query: readonly PlacedCell[]): number {
  const centres = SIMULATED_TYPES.map((type) => {
    const members = atlas.filter((cell) => cell.type === type);
    return atlas[0].scores.map(
      (_, axis) => members.reduce((total, { scores }) => total + scores[axis], 0) / members.length,
    );
  });
  const isRight = ({ type, scores }: PlacedCell) => {
    const distances = centres.map((centre) => Math.hypot(...centre.map((value, axis) => value - scores[axis])));
    return SIMULATED_TYPES[distances.indexOf(Math.min(...distances))] === type;
  };
  return query.filter(isRight).length / query.length;
}

/** Simulates two samples with known cell types, runs the main job on the first and projects the second onto it. */
export async function demo({ output = "cellbrook-demo", ...options }: DemoOptions = {}): Promise<DemoResult> {
  if (isRemote(output)) throw usageError("The demo writes its samples to a disk; give -o a local folder.");
  const samples = SAMPLES.map(({ name }) => join(output, name));
  const [atlasPath, queryPath] = [join(output, "atlas.zarr"), join(output, "query.zarr")];
  const inTheWay = [...samples, atlasPath, queryPath].find(existsSync);
  if (inTheWay && !options.overwrite)
    throw new CellbrookError(
      "io",
      `${inTheWay}: it exists already; choose another folder with -o, or pass --overwrite to replace it.`,
    );
  const types = samples.map((folder, sample) => writeSample(folder, options.seed ?? 0, sample));
  const atlas = await run(samples[0], { ...options, output: atlasPath, genes: 1_000, components: 20 });
  const query = await runProjection(samples[1], { ...options, onto: atlasPath, output: queryPath });
  const accuracy = nearestCentreAccuracy(
    await placeCells(atlasPath, atlas.analysis, types[0]),
    await placeCells(queryPath, atlas.analysis, types[1]),
  );
  return { samples, atlas, query, accuracy };
}
