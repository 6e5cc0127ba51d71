// Every command that writes a matrix: opens the inputs, has the output filled, and publishes it.

import { basename } from "node:path";
import { textField } from "../store/exports/fields.ts";
import type { Contents, GeneData } from "../store/output/contracts.ts";
import { Destination, syncAll } from "../store/output/destination.ts";
import { chooseFormat, type FormatName, type Part } from "../store/output/formats.ts";
import type { Dataset } from "../stream/dataset.ts";
import { listNames } from "../stream/errors.ts";
import { GENE_EXPRESSION } from "../stream/genes.ts";
import { checkChoice, checkNumber } from "../stream/options.ts";
import { filesRead, type Inputs, type OpenOptions, openChain } from "./open.ts";
import { Output } from "./output.ts";
import { ANALYSIS_GROUP } from "./save-analysis.ts";
import { type ExecutionOptions, type LoggedSession, type StageTime, withSession } from "./session.ts";
import type { ChainSource } from "./source.ts";

export interface OutputOptions extends OpenOptions, ExecutionOptions {
  /** The path to write. */
  output: string;
  /** Default: by the ending of `output`. */
  format?: FormatName;
  /** Where CSV and TSV put the cells. Default: where the first input has them if it is a table, else "rows". */
  cellsOut?: "rows" | "columns";
  /** What names the genes in CSV and in the index of AnnData, which keeps the other name as a column. Default "ids". */
  geneNames?: "ids" | "symbols";
  /** Replace an existing output. Default false. */
  overwrite?: boolean;
  /** In Zarr, the size of a chunk of gene indices before compression. Default 4. */
  chunkMegabytes?: number;
}

export interface StoreResult {
  readonly output: string;
  /** The cells in the inputs. */
  readonly cellsRead: number;
  /** The shape of the stored counts. */
  readonly cells: number;
  readonly genes: number;
  readonly nonZeros: number;
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

export interface OutputJob<Extra> {
  /** Files read beside the inputs, which the output must not replace. */
  readonly alsoRead?: readonly string[];
  /** For a path with no ending. */
  readonly defaultFormat: FormatName;
  /** Runs a pipeline with the output's steps in it. */
  fill(context: {
    source: ChainSource;
    output: Output;
    session: LoggedSession;
  }): Promise<{ data: GeneData; extra: Extra }>;
}

function describeLosses(contents: Contents, lacks: readonly Part[]): string[] {
  const { columns, embeddings, genes, geneColumns, geneMatrices, saved } = contents;
  const named = (what: string, names: readonly string[]) => (names.length > 0 ? [`${what} ${listNames(names)}`] : []);
  const groups = [...saved.keys()]
    .filter((path) => path !== `${ANALYSIS_GROUP}/history`)
    .map((path) => path.split("/")[0]);
  const losses: Record<Part, string[]> = {
    values: ["the matrix, the genes or the models"],
    cellColumns: named(
      "the cell columns",
      columns.map(({ name }) => name).filter((name) => name !== "barcode"),
    ),
    embeddings: named("the embeddings", [...embeddings.keys()]),
    geneTable: [
      ...(genes.ids.some((id, gene) => id !== genes.symbols[gene])
        ? [contents.geneNames ? "the gene ids" : "the gene symbols"]
        : []),
      ...(genes.featureTypes.some((type) => type !== GENE_EXPRESSION) ? ["the feature types"] : []),
    ],
    geneColumns: named(
      "the gene columns",
      geneColumns.map(({ name }) => name),
    ),
    geneMatrices: named("the gene matrices", [...geneMatrices.keys()]),
    saved: [...new Set(groups)].map((group) => (group === ANALYSIS_GROUP ? "the models" : `uns/${group}`)),
  };
  return lacks.flatMap((part) => losses[part]);
}

function tableStyleOf({ inputs }: Dataset, { cellsOut, isPlainTable }: OutputOptions): Contents["table"] {
  const { table } = inputs[0].cells;
  const cellsIn = cellsOut ?? table?.cellsIn ?? "rows";
  return isPlainTable && table ? { ...table, cellsIn, corner: table.corner && textField(table.corner) } : { cellsIn };
}

/** After a failure nothing is left. */
export async function writeOutput<Extra>(
  inputs: Inputs,
  options: OutputOptions,
  { alsoRead = [], defaultFormat, fill }: OutputJob<Extra>,
): Promise<StoreResult & Extra> {
  const { output: path = "", overwrite = false } = options;
  checkNumber("chunkMegabytes", options.chunkMegabytes, { above: 0, max: 64 });
  checkChoice("cellsOut", options.cellsOut, ["rows", "columns"]);
  checkChoice("geneNames", options.geneNames, ["ids", "symbols"]);
  const format = chooseFormat(path, options.format, defaultFormat);
  const destination = new Destination(path, [...filesRead(inputs, options), ...alsoRead], overwrite, format.files);
  const { stagedPath } = destination;
  const opened: { close(): void }[] = [destination];
  try {
    return await withSession({ ...options, scratch: options.scratch ?? destination.neighbourhood }, async (session) => {
      session.progress({ stage: "Opening", done: 0, unit: "" });
      const source = await openChain(inputs, options);
      opened.unshift(source);
      const store = "store" in format ? (await format.store())(stagedPath, session, options) : undefined;
      if (store) opened.unshift(store);
      const output = new Output(store, !format.lacks?.includes("values"));
      const { data: made, extra } = await fill({ source, output, session });
      const data = { ...made, geneNames: options.geneNames === "symbols" ? made.genes.symbols : undefined };
      if ("export" in format) {
        const table = tableStyleOf(source.chain.dataset, options);
        const contents = output.contents(data, { fileName: basename(path), table });
        const losses = describeLosses(contents, format.lacks ?? []);
        if (losses.length > 0 && !options.isPlainTable)
          session.notice(`${path}: ${format.title} cannot hold ${losses.join("; ")}.`);
        await (await format.export())(stagedPath, contents, session);
      }
      session.endPasses();
      session.progress({ stage: "Saving", done: 0, unit: "" });
      await (store ? store.commit(output.plan, data) : syncAll(stagedPath));
      session.signal?.throwIfAborted();
      await destination.publish();
      const { cells, entries: nonZeros } = output.plan.total;
      const shape = { cellsRead: source.cellCount, cells, genes: data.genes.ids.length, nonZeros };
      return { output: path, ...shape, ...extra, notices: session.notices, stages: session.stages() };
    });
  } finally {
    for (const resource of opened) resource.close();
  }
}
