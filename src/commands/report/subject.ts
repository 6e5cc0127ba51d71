// A store or other input that a report is about.

import { describeExpression } from "../../algorithms/genes/expression.ts";
import { cellQc } from "../../algorithms/qc/cell-qc.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { COUNTS, GENES } from "../../algorithms/qc/metric-rows.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { fileName } from "../../atlas/history.ts";
import type { Stored } from "../../atlas/load-analysis.ts";
import { readStored } from "../../atlas/load-analysis.ts";
import { openChain } from "../../atlas/open.ts";
import type { OpenOptions } from "../../atlas/options.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { isTextual } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { shownValues } from "../shown-values.ts";

export interface Subject extends Omit<Stored, "analysis"> {
  readonly analysis?: Analysis;
  readonly path: string;
  /** For the page, which holds no path. */
  readonly name: string;
  readonly pipeline: Pipeline;
  /** What its matrix holds. */
  readonly values: "counts" | "other" | "none";
}

/** What the page shows of a gene. */
export function describeValues(subjects: readonly Subject[]): string {
  const notes = subjects
    .filter(({ values }) => values !== "none")
    .map(({ values }) => (values === "counts" ? describeExpression(true) : "The stored values"));
  return new Set(notes).size === 1 ? notes[0] : `Reference: ${notes[0]}. Query: ${notes[1]}.`;
}

export const isStoreFormat = (format: string) => /^cellbrook (Arrow )?store$/.test(format);

/** Whether a command can open it only once it has imported a user's module. */
export function hasOwnSteps({ analysis }: Subject): boolean {
  return analysis?.models.some(({ kind }) => transformOf(kind).module) ?? false;
}

export function numericColumns({ chain }: Pipeline): string[] {
  return chain.columns().flatMap(({ name, type }) => (isTextual(type) ? [] : [name]));
}

/** Counts that come without QC columns get them. */
export async function openSubject(path: string, options: OpenOptions, session: WritingSession): Promise<Subject> {
  const source = session.own(await openChain(path, options));
  const [{ cells }] = source.chain.dataset.inputs;
  const stored = await readStored(cells, true);
  const pipeline = await source.pipeline(session);
  const values = await shownValues(pipeline, [stored.state]);
  if (values === "counts" && ![COUNTS, GENES].every((name) => numericColumns(pipeline).includes(name))) {
    for (const step of [checkCounts({ allowLogged: true }), cellQc()]) await step.fit(pipeline);
  }
  return {
    ...stored,
    path,
    name: fileName(path),
    pipeline,
    analysis: stored.analysis(),
    values,
  };
}
