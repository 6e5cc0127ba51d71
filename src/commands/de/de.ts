// The command de. One frame reads the cells, settles groups and replicates, and corrects, writes and draws the results,
// so that a method (contracts.ts) only has to give a row for each gene, and all methods answer in the same form.

import { setImmediate } from "node:timers/promises";
import pLimit from "p-limit";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { type Inputs, thingsRead } from "../../atlas/open.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { withSession } from "../../runtime/session.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { smallTable } from "../../store/exports/cell-table.ts";
import { writeWhole } from "../../stream/files.ts";
import { checkMethod } from "../../stream/option-table.ts";
import { type FolderResult, type OutputFiles, writeFiles } from "../output-files.ts";
import type { DeRow } from "./layout.ts";
import { DE_METHODS, DE_TABLES, type DeMethodName, type OwnOptions, planTest } from "./methods.ts";
import type { DeOptions } from "./options.ts";
import { PLOT_FILES, resultFigures } from "./plots.ts";
import { renderPng } from "./render-png.ts";
import { analyse, extraTables, type Section } from "./sections.ts";
import { writeResults } from "./write-results.ts";

/** A pair of groups, a group against the rest, or a coefficient. */
export interface DeComparison {
  readonly name: string;
  /** With `by`, the value in whose cells it was made. */
  readonly part?: string;
  /** What were taken as the replicates. */
  readonly unit: "cells" | "samples";
  /** The method that was named, or "quasi-likelihood F" where that took its place. */
  readonly test: string;
  /** For a test of sums, such as "4 against 4 samples". */
  readonly samples?: string;
  /** Its rows that have a p-value, those that have none, and those that pass the cut-offs. */
  readonly tested: number;
  readonly untested: number;
  readonly significant: number;
  /** Its part of the top table. */
  readonly top: readonly DeRow[];
}

export interface DeResult extends FolderResult {
  /** The cells that were used, in all and by group. */
  readonly cells: number;
  readonly groups: readonly { readonly name: string; readonly cells: number }[];
  /** The input's features, and those of them that were filtered out. */
  readonly features: number;
  readonly filtered: number;
  /** The name of the column that holds the effect. */
  readonly effect: string;
  readonly comparisons: readonly DeComparison[];
}

const TABLES = ["results.tsv", "significant.tsv"];
const OWN_FILES = [...TABLES, ...PLOT_FILES, ...Object.values(DE_METHODS).flatMap(({ files = [] }) => files)];

function comparisonsOf(sections: readonly Section[]): DeComparison[] {
  const termCount = sum(sections.map(({ notes }) => notes.length));
  return sections.flatMap(({ results, notes }) => {
    const top = results.top(termCount);
    return results.byTerm.map((rows, term) => ({
      name: results.labelOf(term),
      ...(results.part && { part: results.part.name }),
      ...notes[term],
      tested: results.counts[term].tested,
      untested: rows.length - results.counts[term].tested,
      significant: results.counts[term].significant,
      top: top[term].map((row) => results.row(row)),
    }));
  });
}

function groupsOf(sections: readonly Section[]): DeResult["groups"] {
  const sizes = new Map<string, number>();
  for (const { name, cells } of sections.flatMap(({ groups }) => groups))
    sizes.set(name, (sizes.get(name) ?? 0) + cells);
  return Array.from(sizes, ([name, cells]) => ({ name, cells }));
}

/** The features that every part filtered out. */
function filteredCount(sections: readonly Section[]): number {
  const [first, ...others] = sections.map(({ results }) => results.table.genes.reasons);
  return [...first.keys()].filter((gene) => others.every((reasons) => reasons.has(gene))).length;
}

/** Another thread turns the figures into pictures while this one writes the tables. */
async function writeSections(
  sections: readonly Section[],
  files: OutputFiles,
  options: DeOptions,
  session: WritingSession,
) {
  const [all, { signal }] = [sections.map(({ results }) => results), session];
  const paths = TABLES.map((name) => files.add(name));
  for (const [name, columns] of extraTables(sections)) files.write(name, smallTable(columns));
  if (options.plots === false) return writeResults(all, paths, session);
  await withSession({ threads: 1, scratch: session.scratchParent, signal }, async ({ executor }) => {
    const [pictures, inTurn] = [new Map<string, Promise<Uint8Array>>(), pLimit(1)];
    session.progress({ stage: "Drawing", done: 0, unit: "" });
    for (const figures of [resultFigures(all, options, session), sections[0].extras.figures?.() ?? []]) {
      for await (const { name, svg } of figures) {
        files.write(`${name}.svg`, svg.source);
        const picture = inTurn(() => executor.run(renderPng, svg.source, { signal }));
        picture.catch(() => undefined); // Seen when it is written.
        pictures.set(files.add(`${name}.png`), picture);
        await setImmediate();
      }
    }
    await writeResults(all, paths, session);
    for (const [path, picture] of pictures) writeWhole(path, await picture);
  });
}

async function writeTest(method: DeMethodName, inputs: Inputs, options: DeOptions): Promise<DeResult> {
  const plan = planTest(method, options);
  const reads = await thingsRead(inputs, options, DE_TABLES[method]);
  return writeFiles({ command: `de ${method}`, options, reads, ownFiles: OWN_FILES }, async (session, files) => {
    const sections = await analyse(inputs, { method, options, plan }, session);
    // The thread that draws can then take over their memory.
    await session.endPasses();
    await writeSections(sections, files, options, session);
    const { genes, layout } = sections[0].results.table;
    return {
      files: files.names,
      cells: sum(sections.map(({ cellCount }) => cellCount)),
      groups: groupsOf(sections),
      features: genes.genes.ids.length,
      filtered: filteredCount(sections),
      effect: layout.effect.name,
      comparisons: comparisonsOf(sections),
    };
  });
}

/** Tests every feature for a difference between groups of cells, and writes tables and plots into a folder. */
export async function de<Name extends DeMethodName>(
  method: Name,
  inputs: Inputs,
  options: DeOptions & OwnOptions<Name>,
): Promise<DeResult> {
  checkMethod(DE_TABLES, [method], options);
  return runCommand(`de ${method}`, DE_TABLES[method], inputs, options as DeOptions, (...plain) =>
    writeTest(method, ...plain),
  );
}
