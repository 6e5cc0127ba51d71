// The command remove: the store is written anew as a subset of itself, and nothing of the old one stays.

import { groupSurvey } from "../algorithms/pseudobulk/groups.ts";
import type { SelectCellsModel } from "../algorithms/subset/model.ts";
import { selectCells, withoutChosen } from "../algorithms/subset/select-cells.ts";
import { type Atlas, CHANGE_OPTIONS, type ChangeLog, type Commit, changeStore } from "../atlas/change-store.ts";
import { historyEntry } from "../atlas/history.ts";
import { lookupsAfterRemoval } from "../atlas/lookup-rows.ts";
import { ownGraph, updatedGraph } from "../atlas/neighbour-graph.ts";
import { carriedGeneData } from "../atlas/output/carried-data.ts";
import { recountGenes, TOTALS } from "../atlas/output/gene-totals.ts";
import { Output } from "../atlas/output/output.ts";
import { withRecord } from "../atlas/record.ts";
import { type Ledger, readLedger, withLedger } from "../atlas/sample-ledger.ts";
import { type State, talliesOf } from "../atlas/state.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import type { GeneData } from "../store/output/contracts.ts";
import { STORES } from "../store/output/formats.ts";
import type { MatrixPlan } from "../store/output/sizes.ts";
import { dataError, listNames, plural, usageError } from "../stream/errors.ts";
import { savedGroups } from "../stream/extras.ts";
import { observeKeptCells } from "../stream/kept-rows.ts";
import { hooksOf } from "../stream/model-hooks.ts";
import { type OptionsOf, optionTable, without } from "../stream/option-table.ts";
import type { Pipeline } from "../stream/pipeline.ts";

export const REMOVE_OPTIONS = optionTable({
  where: {
    ...selectCells.options.where,
    about: "Remove the cells that meet every condition, such as 'sample == P7'",
    required: true,
    heading: "Store",
    record: "nothing",
  },
  ...CHANGE_OPTIONS,
  ...without(GENERAL_OPTIONS, "seed", "overwrite"),
});

export interface RemoveOptions extends OptionsOf<typeof REMOVE_OPTIONS> {}

export interface RemoveResult extends ChangeLog {
  readonly store: string;
  readonly cellsRemoved: number;
  /** The samples of which no cell is left. */
  readonly samplesRemoved: readonly string[];
  /** The cells that are left. */
  readonly cells: number;
}

const OWN_GENE_COLUMNS = [...TOTALS, "highly_variable", "other_symbols"];
const OWN_GROUPS = /^(cellbrook|pca|glmpca|neighbors|log1p)$|_colors$/;

/** A bit for each stored cell, set for those that the pipeline does not give. */
async function otherCells(pipeline: Pipeline): Promise<Uint32Array> {
  const [given] = observeKeptCells(pipeline);
  await pipeline.flush("Finding cells");
  return given.bits.map((bits) => ~bits);
}

/** A missing value passes `!=`, and cells that were never labelled must not go for good by that alone. */
async function refuseUnlabelled(chosen: Pipeline): Promise<void> {
  const rules = chosen.models.flatMap((model) => {
    const { rule } = model as SelectCellsModel;
    return rule && "test" in rule && "values" in rule.test ? { column: rule.column, ...rule.test } : [];
  });
  const decided = rules.flatMap(({ column, values }) => (values.includes(null) ? column : []));
  for (const { column, operator } of rules) {
    if (operator !== "not in" || decided.includes(column)) continue;
    const { ungrouped } = await chosen.reduce("Finding cells", groupSurvey, { by: [column], watched: [], most: 0 });
    if (ungrouped > 0)
      throw dataError(
        chosen.label,
        `\`where\` would also remove ${plural(ungrouped, "cell")} without any ${JSON.stringify(column)}`,
        `add the condition "${column} is not missing" to keep them, or first remove them with "${column} is missing"`,
      );
  }
}

/** A store without counts cannot hash its cells again, so its samples are known as they came. */
function ledgerAfter(before: Ledger, { samples, nameEndings }: MatrixPlan, lacksValues?: boolean): Ledger {
  const left = [...before.samples].flatMap(([name, sketch]) => {
    const now = samples.get(name);
    if (!now) return sketch.cells === 0 ? [[name, sketch] as const] : [];
    return [[name, lacksValues || now.cells === sketch.cells ? { ...sketch, cells: now.cells } : now] as const];
  });
  return { samples: new Map(left), nameEndings };
}

/** The samples that lose cells, as they were, without their names. */
function tracesOf({ inputs }: State, before: Ledger, after: Ledger): NonNullable<State["removed"]> {
  return [...before.samples]
    .filter(([name, { cells }]) => cells > (after.samples.get(name)?.cells ?? 0))
    .map(([name, sketch]) => ({
      ...sketch,
      fingerprint: after.samples.has(name) ? undefined : inputs.find(({ sample }) => sample === name)?.fingerprint,
    }));
}

/** The parts without a row for each cell that cellbrook did not make, and so cannot cut. */
function unjudgedParts({ analysis }: Atlas, { geneColumns, saved }: GeneData): string[] {
  const fitted = analysis();
  const isOurs = (name: string) => OWN_GENE_COLUMNS.includes(name) || fitted?.geneColumns.has(name);
  return [
    ...geneColumns.flatMap(({ name }) => (isOurs(name) ? [] : `var/${name}`)),
    ...savedGroups(saved).flatMap((name) => (OWN_GROUPS.test(name) ? [] : `uns/${name}`)),
  ];
}

async function rewrite(atlas: Atlas, chosen: Pipeline, options: RemoveOptions) {
  const { path, input, session, state, writer } = atlas;
  const before = readLedger(path, atlas.extras.saved);
  const pipeline = await (await atlas.source()).pipeline(session);
  const hasValues = !input.cells.lacksValues;
  const carrying = { path, format: STORES[atlas.kind], options: {}, isRewrite: true };
  const output = new Output({ store: writer, readsValues: hasValues, writesValues: hasValues, carrying });
  await pipeline.fit([
    withoutChosen(chosen.models),
    recountGenes(),
    output.counts(),
    output.cells(pipeline.chain.dataset.embeddings, ["Reading", "Writing"]),
  ]);
  const carried = await carriedGeneData(pipeline, historyEntry("remove", { inputs: [] }, options, REMOVE_OPTIONS));
  const graph = ownGraph(atlas) && (await updatedGraph(atlas, { kept: await otherCells(chosen) }));
  for (const [name, links] of graph?.graphs ?? []) await writer.writeGraph(name, links);
  const { data, record } = await output.complete(carried, graph?.graphs.keys());

  const unjudged = unjudgedParts(atlas, data);
  if (unjudged.length > 0)
    session.notice(
      `${path}: kept ${listNames(unjudged, 30)}, which cellbrook did not make and which may tell of the removed cells.`,
    );

  const ledger = ledgerAfter(before, output.plan, !hasValues);
  const named = chosen.models.flatMap((model) => hooksOf(model.kind).needs?.(model) ?? []);
  const after: State = {
    ...record.state,
    lookups: await lookupsAfterRemoval(state.lookups, { kept: pipeline, removed: chosen }, named),
    removed: [...(state.removed ?? []), ...tracesOf(state, before, ledger)],
    isAfterRemoval: true,
  };
  const saved = withRecord(new Map([...data.saved, ...(graph?.saved ?? [])]), { ...record, state: after });
  const genes = { ...data, geneNames: state.geneNames === "symbols" ? data.genes.symbols : undefined };
  const change: Commit = {
    changes: {
      written: [...(hasValues ? ["X"] : []), "obs", "obsm", "var", ...output.parts.map((part) => part.path)],
      dropped: [],
    },
    commit: () => writer.commit({ genes, saved: withLedger(saved, ledger) }),
  };
  return { change, samplesRemoved: [...before.samples.keys()].filter((name) => !ledger.samples.has(name)) };
}

async function removeCells(atlas: Atlas, options: RemoveOptions) {
  const [{ path, session }, { cellCount }] = [atlas, atlas.input.cells];
  atlas.writer.checkGrowth();
  if (atlas.input.notices.length > 0)
    throw dataError(path, `a part of it would be lost (${atlas.input.notices[0]})`, "delete that from it first");
  const chosen = await (await atlas.source()).pipeline(session);
  try {
    await chosen.fit([selectCells({ where: options.where })]);
  } catch (error) {
    // The same command again, after one that died once it had committed.
    if (!(atlas.followsCrash && atlas.state.isAfterRemoval && /no cell has|cells passes/.test(String(error))))
      throw error;
    return { result: { store: path, cellsRemoved: 0, samplesRemoved: [], cells: cellCount } };
  }
  await refuseUnlabelled(chosen);
  const [{ cellsKept: cellsRemoved }] = talliesOf(chosen.models).slice(-1);
  if (cellsRemoved === cellCount)
    throw dataError(path, "every cell meets `where`", "narrow it, or delete the store itself");
  const { change, samplesRemoved } = await rewrite(atlas, chosen, options);
  return { change, result: { store: path, cellsRemoved, samplesRemoved, cells: cellCount - cellsRemoved } };
}

/** Takes the cells that meet the conditions out of a store, for good. The others keep their scores and places. */
export function remove(store: string, options: RemoveOptions): Promise<RemoveResult> {
  return runCommand("remove", REMOVE_OPTIONS, store, options, (path, plain) => {
    if ([plain.where].flat().length === 0) throw usageError("`where` must hold at least one condition.");
    return changeStore<Omit<RemoveResult, keyof ChangeLog>>(
      path,
      { command: "remove", options: plain, reads: [], isRewrite: true },
      (atlas) => removeCells(atlas, plain),
    );
  });
}
