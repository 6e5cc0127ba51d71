import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { simulatedGenes, simulateSample } from "../algorithms/simulate.ts";
import { open } from "../atlas/open.ts";
import { thisThread } from "../runtime/executors.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { refuseCluster, withSession } from "../runtime/session.ts";
import { CellbrookError, onFile, usageError } from "../stream/errors.ts";
import { GENE_EXPRESSION } from "../stream/feature-types.ts";
import { makeFolders } from "../stream/files.ts";
import type { OptionsOf } from "../stream/option-table.ts";
import { optionTable, readOptions, without } from "../stream/option-table.ts";
import { isRemote } from "../stream/paths.ts";
import { type EmbedResult, embed } from "./embed/embed.ts";
import { type RunProjectionResult, runProjection } from "./project/project.ts";
import { type ReportResult, report } from "./report/report.ts";
import { type RunResult, run } from "./run.ts";

export const DEMO_OPTIONS = optionTable({
  output: { about: "The folder to make", type: "text", default: "cellbrook-demo", value: "folder", heading: "Output" },
  ...without(GENERAL_OPTIONS, "cluster", "endpoint", "anonymous"),
  // On so few cells, a second thread takes longer to start than it saves.
  threads: { ...GENERAL_OPTIONS.threads, default: 1 },
});

export interface DemoOptions extends OptionsOf<typeof DEMO_OPTIONS> {}

export interface DemoResult {
  /** The two simulated 10x folders. Each has its cells' true types in labels.tsv. */
  readonly samples: readonly string[];
  readonly atlas: RunResult;
  readonly layout: EmbedResult;
  readonly query: RunProjectionResult;
  /** The share of projected cells whose transferred type is their true one. */
  readonly accuracy: number;
  readonly report: ReportResult;
}

const SAMPLES = [
  { name: "week1", cells: 1_200 },
  { name: "week2", cells: 600 },
];

/** Writes a 10x folder, and returns each barcode's type. */
function writeSample(folder: string, seed: number, sample: number): Map<string, string> {
  const genes = simulatedGenes();
  const types = new Map<string, string>();
  // A string for each entry would take more memory than the analysis.
  const cells: string[] = [];
  let entryCount = 0;
  for (const { barcode, type, counts } of simulateSample(seed, sample, SAMPLES[sample].cells)) {
    types.set(barcode, type);
    const entries: string[] = [];
    for (let gene = 0; gene < counts.length; gene++)
      if (counts[gene] > 0) entries.push(`${gene + 1} ${types.size} ${counts[gene]}`);
    cells.push(entries.join("\n"));
    entryCount += entries.length;
  }
  const files = {
    "matrix.mtx.gz": [
      "%%MatrixMarket matrix coordinate integer general",
      `${genes.length} ${types.size} ${entryCount}`,
      ...cells,
    ],
    "features.tsv.gz": genes.map(({ id, symbol }) => `${id}\t${symbol}\t${GENE_EXPRESSION}`),
    "barcodes.tsv.gz": [...types.keys()],
    "labels.tsv": ["barcode\tcell_type", ...[...types].map((fields) => fields.join("\t"))],
  };
  onFile(folder, () => makeFolders(folder));
  for (const [name, lines] of Object.entries(files)) {
    const text = `${lines.join("\n")}\n`;
    onFile(join(folder, name), () =>
      writeFileSync(join(folder, name), name.endsWith(".gz") ? gzipSync(text, { level: 1 }) : text),
    );
  }
  return types;
}

async function shareLabelledRight(store: string, types: ReadonlyMap<string, string>): Promise<number> {
  const source = await open(store);
  let right = 0;
  for await (const { columns } of source.blocks({ columns: ["barcode", "predicted_cell_type"], values: false })) {
    const predicted = columns.get("predicted_cell_type") ?? [];
    for (const [cell, barcode] of columns.get("barcode")?.entries() ?? [])
      right += Number(predicted[cell] === types.get(String(barcode)));
  }
  source.close();
  return right / source.cellCount;
}

/** Simulates two samples with known cell types, analyses the first, labels the second by it, and writes a report. */
export async function demo(given: DemoOptions = {}): Promise<DemoResult> {
  const { output, threads } = readOptions("demo", DEMO_OPTIONS, given);
  refuseCluster("demo", given);
  const options = { ...given, threads, output: undefined };
  if (isRemote(output)) throw usageError("The demo writes its samples to a disk; give `output` a local folder.");
  const samples = SAMPLES.map(({ name }) => join(output, name));
  const [atlasPath, queryPath, reportPath] = ["atlas.zarr", "query.zarr", "report.html"].map((name) =>
    join(output, name),
  );
  const inTheWay = [...samples, atlasPath, queryPath, reportPath].find(existsSync);
  if (inTheWay && !options.overwrite)
    throw new CellbrookError(
      "io",
      `${inTheWay}: it exists already; choose another folder with \`output\`, or pass \`overwrite: true\` to replace it.`,
    );
  await withSession({ ...options, executor: thisThread }, async () => undefined); // Checks the options before anything is written.
  const types = samples.map((folder, sample) => writeSample(folder, options.seed ?? 0, sample));
  const annotations = join(samples[0], "labels.tsv");
  const atlas = await run(samples[0], { ...options, output: atlasPath, annotations, genes: 1_000, components: 20 });
  const layout = await embed(atlasPath, { ...options, method: "umap" });
  const query = await runProjection(samples[1], {
    ...options,
    onto: atlasPath,
    transfer: "cell_type",
    output: queryPath,
  });
  const accuracy = await shareLabelledRight(queryPath, types[1]);
  return {
    samples,
    atlas,
    layout,
    query,
    accuracy,
    report: await report(atlasPath, { ...options, query: queryPath, output: reportPath }),
  };
}
