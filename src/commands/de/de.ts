// The command de. One frame reads the cells, settles groups and replicates, and corrects, writes and draws the results,
// so that a method (contracts.ts) only has to give a row for each gene, and all methods answer in the same form.

import { setImmediate } from "node:timers/promises";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { type Inputs, thingsRead } from "../../atlas/open.ts";
import type { Figure } from "../../report/figure.ts";
import { thisThread } from "../../runtime/executors.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { withSession } from "../../runtime/session.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import type { Executor } from "../../stream/contracts.ts";
import { writeWhole } from "../../stream/files.ts";
import { checkMethod } from "../../stream/option-table.ts";
import { type FolderResult, type OutputFiles, writeFiles } from "../output-files.ts";
import { GROUP_TABLE, writeExtraTables } from "./extra-tables.ts";
import type { DeRow } from "./layout.ts";
import { DE_METHODS, DE_TABLES, type DeMethodName, type OwnOptions, planTest } from "./methods.ts";
import type { DeOptions } from "./options.ts";
import { comparisonPlotter, PLOT_FILES } from "./plots.ts";
import { renderPng } from "./render-png.ts";
import { analyse, type Section } from "./sections.ts";
import { planStudy } from "./study.ts";
import { ResultTable } from "./table.ts";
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

/** What the thread that makes PNG files takes beyond a worker. */
const PAINTER_BYTES = 32 * 2 ** 20;
const TABLES = ["results.tsv", "significant.tsv"];
const OWN_FILES = [
  ...TABLES,
  GROUP_TABLE,
  ...PLOT_FILES,
  ...Object.values(DE_METHODS).flatMap(({ files = [] }) => files),
];

function groupsOf(sections: readonly Section[]): DeResult["groups"] {
  const sizes = new Map<string, number>();
  for (const { name, cells } of sections.flatMap(({ groups }) => groups))
    sizes.set(name, (sizes.get(name) ?? 0) + cells);
  return Array.from(sizes, ([name, cells]) => ({ name, cells }));
}

/** The features that every part filtered out. */
function filteredCount(sections: readonly Section[]): number {
  const isTested = new Uint8Array(sections[0].results.table.genes.ids.length);
  for (const { results } of sections) for (const origin of results.table.readChoice().origins) isTested[origin] = 1;
  return isTested.length - sum(isTested);
}

/** `painter` turns the figures into PNG files, while this thread goes on with the tables. */
async function writeSections(
  sections: readonly Section[],
  files: OutputFiles,
  options: DeOptions,
  session: WritingSession,
  painter: Executor,
): Promise<DeComparison[]> {
  const [all, paths] = [sections.map(({ results }) => results), TABLES.map((name) => files.add(name))];
  await writeExtraTables(sections, files, session.signal);
  const pictures: Promise<void>[] = [];
  const draw = async (figures: Iterable<Figure> | AsyncIterable<Figure>) => {
    for await (const { name, svg, picture } of figures) {
      files.write(`${name}.svg`, svg.source);
      const path = files.add(`${name}.png`);
      const written = painter.run(renderPng, picture, { signal: session.signal }).then((png) => writeWhole(path, png));
      written.catch(() => undefined); // Seen at the end.
      pictures.push(written);
      await setImmediate();
    }
  };
  const plot = options.plots === false ? undefined : await comparisonPlotter(all, options, session);
  const [termCount, comparisons] = [sum(sections.map(({ notes }) => notes.length)), [] as DeComparison[]];
  try {
    await writeResults(all, paths, session, async (family, section) => {
      const { results, notes } = sections[section];
      for (const own of family.terms) {
        const [{ term, rows, tested, significant }, name] = [own, results.labelOf(own.term)];
        const counts = { tested, untested: rows.length - tested, significant };
        const top = family.top(own, termCount);
        comparisons.push({ name, ...(results.part && { part: results.part.name }), ...notes[term], ...counts, top });
        if (plot) await draw(plot(family, own, name));
      }
    });
    if (plot) session.progress({ stage: "Drawing", done: 0, unit: "" });
    await draw(sections[0].figures?.() ?? []);
  } finally {
    await Promise.allSettled(pictures);
  }
  await Promise.all(pictures);
  return comparisons;
}

async function writeTest(method: DeMethodName, inputs: Inputs, options: DeOptions): Promise<DeResult> {
  const plan = planTest(method, options);
  const reads = await thingsRead(inputs, options, DE_TABLES[method]);
  return writeFiles({ command: `de ${method}`, options, reads, ownFiles: OWN_FILES }, async (session, files) => {
    planStudy();
    const sections = await analyse(inputs, { method, options, plan }, session);
    const tableBytes = Math.max(
      ...sections.map(({ results: { table } }) => ResultTable.bytes(table.layout, table.geneCount)),
    );
    const hasPainter = options.plots !== false && session.executor.concurrency(PAINTER_BYTES + tableBytes) > 1;
    // Drawing can then take over their memory.
    await session.endPasses();
    const write = (painter: Executor) => writeSections(sections, files, options, session, painter);
    const apart = { threads: 1, scratch: session.scratchParent, signal: session.signal };
    const comparisons = await (hasPainter ? withSession(apart, ({ executor }) => write(executor)) : write(thisThread));
    const { genes, layout } = sections[0].results.table;
    return {
      files: files.names,
      cells: sum(sections.map(({ cellCount }) => cellCount)),
      groups: groupsOf(sections),
      features: genes.ids.length,
      filtered: filteredCount(sections),
      effect: layout.effect.name,
      comparisons,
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
