import { join } from "node:path";
import { isFactor, levelSizes } from "../../algorithms/de/variables.ts";
import { smallTable } from "../../store/exports/cell-table.ts";
import { openDestination } from "../../store/output/destination.ts";
import { stageFile, stageFolder } from "../../store/output/staging.ts";
import { type Inputs, openChain, thingsRead } from "../open.ts";
import { withRemoteAccess } from "../remote-access.ts";
import type { StageTime } from "../session.ts";
import { whileUnchanged } from "../while-unchanged.ts";
import { withWritingSession } from "../writing-session.ts";
import type { DeOptions, DeRow } from "./contracts.ts";
import { DE_METHODS, type DeMethodName, type OwnOptions } from "./methods.ts";
import { planTest } from "./options.ts";
import { PLOT_FILES, resultFigures } from "./plots.ts";
import { prepareStudy } from "./prepare.ts";
import { Results } from "./results.ts";
import { FIELD } from "./table.ts";
import { writeResults } from "./write-results.ts";

/** A pair of groups, a group against the rest, or a coefficient. */
export interface DeComparison {
  readonly name: string;
  /** Its rows that have a p-value, and those that pass the cut-offs. */
  readonly tested: number;
  readonly significant: number;
  /** Its part of the top table. */
  readonly top: readonly DeRow[];
}

export interface DeResult {
  readonly output: string;
  /** The names of the files in it. */
  readonly files: readonly string[];
  /** The cells that were used, in all and by group. */
  readonly cells: number;
  readonly groups: readonly { readonly name: string; readonly cells: number }[];
  /** The input's features, and those of them that were filtered out. */
  readonly features: number;
  readonly filtered: number;
  /** The name of the column that holds the effect. */
  readonly effect: string;
  readonly comparisons: readonly DeComparison[];
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

const TABLES = ["results.tsv", "significant.tsv"];
const OWN_FILES = [...TABLES, ...PLOT_FILES, ...Object.values(DE_METHODS).flatMap(({ files = [] }) => files)];

function comparisonsOf(results: Results): DeComparison[] {
  const top = results.top();
  return results.byTerm.map((rows, term) => ({
    name: results.table.layout.terms[term].label,
    tested: results.values(rows, FIELD.pval).filter((p) => !Number.isNaN(p)).length,
    significant: rows.filter((row) => results.passes(row)).length,
    top: top[term].map((row) => results.row(row)),
  }));
}

async function writeTest(method: DeMethodName, inputs: Inputs, options: DeOptions): Promise<DeResult> {
  const { output = "", overwrite = false } = options;
  const plan = planTest(method, options);
  const reads = [...(await thingsRead(inputs, options)), ...(plan.reads ?? [])];
  const paths = reads.filter((thing) => typeof thing === "string");
  const destination = await openDestination(output, { inputs: paths, overwrite, ownFiles: OWN_FILES });
  const { staging } = destination.transaction;
  return withWritingSession(destination, options, { command: `de ${method}`, options, reads }, async (session) => {
    const reading = { ...options, takesMissing: plan.takesMissing };
    const source = session.own(await openChain(inputs, reading));
    const { study, results, extras } = await whileUnchanged(source.chain.dataset, async () => {
      const study = await prepareStudy(await source.pipeline(session), options, plan);
      const findings = await plan.run(study, session);
      session.progress({ stage: "Correcting", done: 0, unit: "" });
      const results = new Results(findings.table, options);
      return { study, results, extras: (await findings.extras?.(results)) ?? {} };
    });
    session.endPasses();

    stageFolder(staging, "");
    await writeResults(results, join(staging, TABLES[0]), join(staging, TABLES[1]), session);
    const files = [...TABLES];
    const write = (name: string, content: string | Uint8Array) => {
      session.signal?.throwIfAborted();
      stageFile(staging, name, Buffer.from(content));
      files.push(name);
    };
    for (const [name, columns] of Object.entries(extras.tables ?? {})) write(name, smallTable(columns));
    if (options.plots !== false) {
      session.progress({ stage: "Drawing", done: 0, unit: "" });
      const { figureFiles } = await import("../../report/png.ts");
      for (const figures of [resultFigures(results, options, session), extras.figures?.() ?? []])
        for await (const figure of figures) for await (const file of figureFiles([figure])) write(...file);
    }
    await session.save();

    const [[group], { genes, layout }] = [study.cells.effects, results.table];
    return {
      output,
      files,
      cells: study.cellCount,
      groups: isFactor(group) ? Array.from(levelSizes(group), (cells, i) => ({ name: group.levels[i], cells })) : [],
      features: genes.genes.ids.length,
      filtered: genes.reasons.size,
      effect: layout.effect.name,
      comparisons: comparisonsOf(results),
      notices: session.notices,
      stages: session.stages(),
    };
  });
}

/** Tests every feature for a difference between groups of cells, and writes tables and plots into a folder. */
export function de<Name extends DeMethodName>(
  method: Name,
  inputs: Inputs,
  options: DeOptions & OwnOptions<Name>,
): Promise<DeResult> {
  return withRemoteAccess(inputs, options as DeOptions, (...plain) => writeTest(method, ...plain));
}
