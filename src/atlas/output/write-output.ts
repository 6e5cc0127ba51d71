// Every command that writes a matrix: opens the inputs, has the output filled, and publishes it.

import { isDeepStrictEqual } from "node:util";
import type { GENERAL_OPTIONS } from "../../runtime/options.ts";
import type { GenePlan } from "../../runtime/resources.ts";
import { planGenes } from "../../runtime/resources.ts";
import type { JobLog, LoggedSession } from "../../runtime/session.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { withWritingSession } from "../../runtime/writing-session.ts";
import { fieldBetween } from "../../store/exports/fields.ts";
import type { Contents, GeneData } from "../../store/output/contracts.ts";
import { openDestination } from "../../store/output/destination.ts";
import { chooseFormat, type FormatName, type Part } from "../../store/output/formats.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { listNames, usageError } from "../../stream/errors.ts";
import { groupOfSaved } from "../../stream/extras.ts";
import { GENE_EXPRESSION } from "../../stream/feature-types.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { isLong } from "../../stream/long-lists.ts";
import type { OptionsOf, OptionTable } from "../../stream/option-table.ts";
import { withDefaults } from "../../stream/option-table.ts";
import { baseName } from "../../stream/paths.ts";
import { readState } from "../load-analysis.ts";
import { columnLike } from "../lookups.ts";
import { type Inputs, openChain, thingsRead } from "../open.ts";
import type { OpenOptions } from "../options.ts";
import { OUTPUT_OPTIONS } from "../options.ts";
import { overwrittenSampleColumns } from "../overwritten.ts";
import type { StoreRecord } from "../record.ts";
import { ANALYSIS_GROUP, HISTORY, STATE, withRecord } from "../record.ts";
import { EMPTY_LEDGER, extendLedger, withLedger } from "../sample-ledger.ts";
import { sampleOrigins } from "../sample-models.ts";
import type { ChainSource } from "../source.ts";
import { type Origins, type State, withoutOrigins } from "../state.ts";
import type { Carrying } from "./inheritance.ts";
import { Output } from "./output.ts";

export interface OutputOptions
  extends OptionsOf<typeof OUTPUT_OPTIONS & typeof GENERAL_OPTIONS>,
    OpenOptions,
    Omit<Carrying["options"], "join"> {}

export interface StoreResult extends JobLog {
  readonly output: string;
  /** The cells in the inputs. */
  readonly cellsRead: number;
  /** The shape of the stored counts. */
  readonly cells: number;
  readonly genes: number;
  readonly nonZeros: number;
}

export interface OutputJob<Extra> extends Pick<Carrying, "isAnalysis" | "rawGenes"> {
  /** With its options, it tells this job from others. */
  readonly command: string;
  /** Tells which options name files that are read. */
  readonly table?: OptionTable;
  /** What else is read. The output must not replace those that are files. */
  readonly alsoRead?: readonly unknown[];
  readonly genePlan?: GenePlan;
  /** For a path with no ending. */
  readonly defaultFormat: FormatName;
  /** Whether CSV and TSV have the cells in rows unless told otherwise, and then hold their columns too. */
  readonly hasColumnsInTables?: boolean;
  /** Takes the place of opening the inputs. What it gives is closed with the session. */
  open?(session: LoggedSession): Promise<ChainSource>;
  /** The genes of the reference that the inputs are to match. */
  storedGenes?(session: LoggedSession): Promise<GeneTable>;
  /** Runs a pipeline with the output's steps in it. */
  fill(context: {
    source: ChainSource;
    output: Output;
    session: LoggedSession;
  }): Promise<{ data: GeneData; record: StoreRecord; extra: Extra }>;
}

function describeLosses(contents: Contents, lacks: readonly Part[]): string[] {
  const { columns, embeddings, genes, geneColumns, geneMatrices, saved } = contents;
  const named = (what: string, names: readonly string[]) => (names.length > 0 ? [`${what} ${listNames(names)}`] : []);
  const groups = [...saved.keys()].filter((path) => path !== HISTORY && path !== STATE).map(groupOfSaved);
  const losses: Record<Part, string[]> = {
    values: ["the matrix, the genes or the models"],
    cellColumns: named(
      "the cell columns",
      columns.map(({ name }) => name).filter((name) => name !== "barcode" && !contents.table.hasColumns),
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
  return isPlainTable && table
    ? { ...table, cellsIn, corner: table.corner && fieldBetween(table.separator ?? "\t", table.corner) }
    : { cellsIn };
}

/** What was removed from a store stays out of whatever is made of it. */
async function removedFrom({ inputs }: Dataset): Promise<State["removed"]> {
  const all = [];
  for (const { cells } of inputs) all.push(...((await readState(cells)).removed ?? []));
  return all.length > 0 ? all : undefined;
}

/**
 * What was fitted on each sample by itself holds whatever the new models are. So its columns stay cellbrook's, if all
 * the inputs that have them got them by the same settings.
 */
async function withSampleOrigins({ derived, matrix }: State, { inputs }: Dataset, session: Session): Promise<Origins> {
  if (matrix.isModelOutput || Object.keys(sampleOrigins(derived)).length > 0) return derived;
  const found: Origins[] = [];
  for (const { cells } of inputs) {
    const own = sampleOrigins((await readState(cells)).derived);
    found.push(withoutOrigins(own, await overwrittenSampleColumns(cells, own, session)));
  }
  const common = Object.entries<Origins[string]>(Object.assign({}, ...found)).filter(([part, origin]) =>
    inputs.every(
      ({ cells }, i) =>
        isDeepStrictEqual(found[i][part], origin) || !columnLike(cells.columns, part.slice("obs/".length)),
    ),
  );
  return { ...Object.fromEntries(common), ...derived };
}

/** After a failure the output is as it was. */
export async function writeOutput<Extra>(
  inputs: Inputs,
  options: OutputOptions,
  {
    command,
    table,
    alsoRead = [],
    defaultFormat,
    hasColumnsInTables,
    open,
    storedGenes,
    fill,
    isAnalysis,
    rawGenes,
    genePlan = {},
  }: OutputJob<Extra>,
): Promise<StoreResult & Extra> {
  const { output: path, overwrite = false, counts } = withDefaults(OUTPUT_OPTIONS, options);
  const format = chooseFormat(path, options.format, defaultFormat);
  const [kind, holdsValues] = ["store" in format ? format.kind : undefined, !format.lacks?.includes("values")];
  if (!counts && holdsValues && !format.mayLackValues)
    throw usageError(
      `${path}: this format cannot do without its counts; end the output in .zarr, .arrow or .h5ad, or leave out \`counts: false\`.`,
    );
  const reads = [...(await thingsRead(inputs, options, table)), ...alsoRead.filter((thing) => thing !== undefined)];
  const files = reads.filter((thing) => typeof thing === "string");
  const destination = await openDestination(path, { inputs: files, overwrite, kind, ownFiles: format.files });
  const { transaction } = destination;

  return withWritingSession(destination, options, { command, options, reads }, async (session) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    planGenes(genePlan);
    const takesFingerprints = !format.lacks?.includes("saved");
    const joining = { session, takesFingerprints, storedGenes: await storedGenes?.(session) };
    const source = session.own(await (open?.(session) ?? openChain(inputs, options, joining)));
    const { dataset } = source.chain;
    const mode = destination.existing ? "replace" : "create";
    const store =
      "store" in format
        ? session.own(await (await format.store())(transaction, session, { ...options, path, mode }))
        : undefined;
    const writesValues = holdsValues && counts;
    const readsValues = writesValues || (store !== undefined && !dataset.inputs.some(({ cells }) => cells.lacksValues));
    const output = new Output({
      store,
      readsValues,
      writesValues,
      carrying: { path, format, options, isAnalysis, rawGenes },
    });
    const { data, extra } = await whileUnchanged(dataset, async () => {
      const { extra, ...filled } = await fill({ source, output, session });
      const { data: made, record } = await output.complete(filled);
      const { geneNames = "ids" } = options;
      // A gene that is left out here is no zero, whatever the inputs omit.
      const isCut = made.genes.ids.length < dataset.genes.ids.length || options.join === "intersection";
      const inputs = record.state.inputs.map((input) => (isCut ? { ...input, omitsZeros: undefined } : input));
      const derived = await withSampleOrigins(record.state, dataset, session);
      const state = { ...record.state, geneNames, inputs, derived, removed: await removedFrom(dataset) };
      const saved = withRecord(made.saved, { ...record, state });
      const data = { ...made, saved, geneNames: geneNames === "symbols" ? made.genes.symbols : undefined };
      if ("export" in format) {
        const hasColumns = hasColumnsInTables && format.isTable && options.cellsOut !== "columns";
        const table = hasColumns ? ({ cellsIn: "rows", hasColumns } as const) : tableStyleOf(dataset, options);
        const contents = output.contents(data, { fileName: baseName(path), table });
        const losses = describeLosses(contents, format.lacks ?? []);
        if (losses.length > 0 && !options.isPlainTable)
          session.notice(`${path}: ${format.title} cannot hold ${losses.join("; ")}.`);
        await (await format.export())(transaction.staging, contents, session);
      }
      return { data, extra };
    });
    const saved = withLedger(data.saved, extendLedger(EMPTY_LEDGER, dataset, output.plan, output.subset?.inputs));
    if (isLong(data.genes.ids.length)) await session.endPasses();
    await session.save(store && (() => store.commit({ genes: data, saved })));
    const { cells, entries } = output.plan.total;
    const shape = {
      cellsRead: source.cellCount,
      cells,
      genes: data.genes.ids.length,
      nonZeros: writesValues ? entries : 0,
    };
    return { output: path, ...shape, ...extra, notices: session.notices, stages: session.stages() };
  });
}
