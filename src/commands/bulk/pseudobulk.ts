import { sum } from "../../algorithms/numerics/vectors.ts";
import { groupColumns, groupNames, type LabelCounts, labelsOf } from "../../algorithms/pseudobulk/group-columns.ts";
import { type Group, type Grouping, observeGroups } from "../../algorithms/pseudobulk/groups.ts";
import { checkCounts, requireFinite } from "../../algorithms/qc/check-counts.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { historyEntry } from "../../atlas/history.ts";
import { isAnyNormalized } from "../../atlas/load-analysis.ts";
import type { Inputs } from "../../atlas/open.ts";
import { pickGenes } from "../../atlas/output/gene-data.ts";
import { Subset } from "../../atlas/output/subset.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../../atlas/output/write-output.ts";
import type { StoreRecord } from "../../atlas/record.ts";
import { observeScales } from "../../atlas/scales.ts";
import type { State } from "../../atlas/state.ts";
import { BLANK_STATE, inputsOf } from "../../atlas/state.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { noCountsError } from "../../store/absent-matrix.ts";
import type { MemoryColumnLocator } from "../../store/formats/memory.ts";
import type { GeneData } from "../../store/output/contracts.ts";
import { chooseFormat } from "../../store/output/formats.ts";
import { locateTriplets } from "../../store/triplets.ts";
import { Chain } from "../../stream/chain.ts";
import { CELL_NAME, type Column, type ColumnSchema } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { Dataset } from "../../stream/dataset.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import type { InputCells, LoadedInput } from "../../stream/input.ts";
import { withDefaults } from "../../stream/option-table.ts";
import { Pipeline } from "../../stream/pipeline.ts";
import { type GroupMatrix, observeGroupSums } from "./group-sums.ts";
import type { PseudobulkOptions } from "./options.ts";
import { PSEUDOBULK_OPTIONS } from "./options.ts";
import { deferUnlisted } from "./unlisted.ts";

/** `cells` counts the rows that were written, which are the groups. */
export interface PseudobulkResult extends StoreResult {
  /** The cells that went into them. */
  readonly cellsUsed: number;
  /** The names of the groups' columns. */
  readonly columns: readonly string[];
}

const MOST_GROUPS = 100_000;
const MOST_LABELS = 1_000;
const MOST_SHARES = 500_000;

async function findGroups(pipeline: Pipeline, by: readonly ColumnSchema[], column: ColumnSchema | undefined) {
  const { chain, label, session } = pipeline;
  const isKey = (name: string) => by.some((key) => key.name === name);
  const watched = chain.columns().filter(({ name }) => name !== "barcode" && !isKey(name));
  const found = observeGroups(pipeline, by, { most: MOST_GROUPS, setting: "`by`", watched });
  const split = column && observeGroups(pipeline, [...by, column], { most: MOST_SHARES, setting: "`labels`" });
  await pipeline.flush("Finding groups");
  const grouping = found();
  const names = listNames(by.map(({ name }) => name));
  if (grouping.groups.length === 0)
    throw dataError(label, `every cell lacks a value in ${names}`, "give `by` other columns");
  if (grouping.ungrouped > 0)
    session.notice(`${label}: left out ${plural(grouping.ungrouped, "cell")} with a missing value in ${names}.`);
  const varying = watched.filter((own) => !grouping.constant.some(([constant]) => constant === own));
  if (varying.length > 0)
    session.notice(
      `${label}: left out ${listNames(varying.map(({ name }) => name))}, whose values differ within groups.`,
    );
  const labels: LabelCounts | undefined = column && split && { column, parts: split().groups };
  const labelCount = labels ? labelsOf(labels).length : 0;
  if (labelCount > MOST_LABELS || labelCount * grouping.groups.length > MOST_SHARES) {
    const problem = `${plural(labelCount, "label")} in ${plural(grouping.groups.length, "group")} are too many`;
    throw dataError(
      label,
      problem,
      `give at most ${formatCount(MOST_LABELS)} labels and ${formatCount(MOST_SHARES)} shares`,
    );
  }
  return { grouping, labels };
}

function largeGroups(
  { groups }: Grouping,
  minCells: number,
  by: readonly ColumnSchema[],
  { label, session }: Pipeline,
): Group[] {
  const small = groups.filter(({ cellCount }) => cellCount < minCells);
  if (small.length === groups.length)
    throw dataError(label, `no group has ${plural(minCells, "cell")}`, "lower `minCells`");
  if (small.length > 0)
    session.notice(
      `${label}: left out ${plural(small.length, "group")} of fewer than ${formatCount(minCells)} cells: ${listNames(groupNames(small, by))}.`,
    );
  return groups.filter(({ cellCount }) => cellCount >= minCells);
}

/** The groups as the cells of a new source. One that mixes samples is a sample of its own. */
async function pipelineOfGroups(
  { label, genes }: Pipeline,
  { bounds, ranges }: GroupMatrix,
  names: readonly string[],
  own: readonly Column[],
  session: Session,
): Promise<Pipeline> {
  const sample: Column = { name: "sample", type: "category", nullable: false, levels: names, values: names };
  const columns = own.some(({ name }) => name === "sample") ? own : [sample, ...own];
  const loaded: LoadedInput = {
    bounds,
    matrix: (range) => locateTriplets(ranges[range].partition),
    column(name, range): MemoryColumnLocator {
      const all = (name !== CELL_NAME && columns.find((column) => column.name === name)?.values) || names;
      return { kind: "memory-column", values: all.slice(bounds[range], bounds[range + 1]) };
    },
  };
  const cells: InputCells = {
    label,
    format: "groups",
    isOwn: true,
    cellCount: names.length,
    entryCount: sum(ranges.map(({ count }) => count)),
    columns: columns.map(({ values: _, ...schema }) => schema),
    load: async () => loaded,
  };
  const input = { cells, genes, geneColumns: [], notices: [], name: "groups", isNameGiven: false };
  const dataset = await Dataset.merge([input], { geneJoin: "union" });
  return new Pipeline(new Chain(dataset), await dataset.ranges(session), session);
}

async function describeSums(
  { chain: { dataset, models } }: Pipeline,
  options: PseudobulkOptions,
): Promise<{ data: GeneData; record: StoreRecord }> {
  let holds: State["matrix"]["holds"] = options.mean ? "means" : options.allowLogged ? "unknown" : "counts";
  if (await isAnyNormalized(dataset)) holds = "normalized";
  const tables = pickGenes(dataset, originsOfGenes(models, dataset.genes.ids.length));
  const state = { ...BLANK_STATE, matrix: { holds }, inputs: inputsOf(dataset) };
  const history = [historyEntry("pseudobulk", dataset, options, PSEUDOBULK_OPTIONS)];
  return { data: { ...tables, saved: new Map() }, record: { state, history } };
}

async function writePseudobulk(inputs: Inputs, options: PseudobulkOptions): Promise<PseudobulkResult> {
  const { mean, minCells } = withDefaults(PSEUDOBULK_OPTIONS, options);
  const asked = [options.by].flat();
  if (asked.length === 0) throw usageError("`by` must name at least one cell column.");
  const selection = selectCells.from(options);
  const fill: OutputJob<Omit<PseudobulkResult, keyof StoreResult>>["fill"] = async ({ source, output, session }) => {
    const { chain } = source;
    const byNames = [...new Set(asked.map((name) => chain.findColumn(name).name))];
    const by = byNames.map((name) => chain.column(name));
    const labelColumn = options.labels === undefined ? undefined : chain.findColumn(options.labels);
    for (const { cells } of chain.dataset.inputs) if (cells.lacksValues) throw noCountsError(cells.label);
    const pipeline = await source.pipeline(session);
    await selection.fit(pipeline);
    output.subset = Subset.watch(pipeline);
    const settleUnlisted = deferUnlisted(pipeline);
    const { grouping, labels } = await findGroups(pipeline, by, labelColumn);
    const groups = largeGroups(grouping, minCells, by, pipeline);
    // Sums of logged values are large, and would pass for counts from here on.
    if (mean || options.allowLogged) requireFinite(pipeline);
    else await checkCounts().fit(pipeline);
    const isBySample = [...by, ...grouping.constant.map(([column]) => column)].some(({ name }) => name === "sample");
    settleUnlisted(isBySample && !chooseFormat(options.output, options.format, "zarr").lacks?.includes("geneMatrices"));
    const refuseMix = observeScales(pipeline, options);
    const finishSums = observeGroupSums(pipeline, byNames, groups, mean);
    await pipeline.flush("Summing");
    const matrix = await finishSums();
    await refuseMix();
    const columns = groupColumns(grouping, groups, by, labels).map((own) => output.subset?.withKeptLevels(own) ?? own);
    const summed = await pipelineOfGroups(pipeline, matrix, groupNames(groups, by), columns, session);
    await summed.fit([output.counts(), output.cells(new Map(), ["Writing", "Writing"])]);
    const cellsUsed = sum(groups.map(({ cellCount }) => cellCount));
    const extra = { cellsUsed, columns: [...new Set(["sample", ...columns.map(({ name }) => name)])] };
    return { ...(await describeSums(pipeline, options)), extra };
  };
  return writeOutput(inputs, options, {
    command: "pseudobulk",
    defaultFormat: "zarr",
    hasColumnsInTables: true,
    genePlan: { fitsNothing: true },
    fill,
  });
}

/** Writes a row of summed counts for each group of cells, with its cell numbers and the columns that are constant in it. */
export function pseudobulk(inputs: Inputs, options: PseudobulkOptions): Promise<PseudobulkResult> {
  return runCommand("pseudobulk", PSEUDOBULK_OPTIONS, inputs, options, writePseudobulk);
}
