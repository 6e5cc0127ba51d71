// Each command is one call of the library, and a way to show its result.

import type { OptionValues } from "commander";
import type { GeneSet } from "../algorithms/qc/gene-sets.ts";
import { readGeneList } from "../store/text/name-lists.ts";
import { type ConvertOptions, convert } from "../workflows/convert.ts";
import { demo } from "../workflows/demo.ts";
import { info } from "../workflows/info.ts";
import { type RunOptions, run } from "../workflows/run.ts";
import { type RunProjectionOptions, runProjection } from "../workflows/run-projection.ts";
import type { ExecutionOptions } from "../workflows/session.ts";
import { ProgressDisplay } from "./progress.ts";
import { type Shown, showConversion, showDemo, showInfo, showProjection, showRun } from "./results.ts";
import { printLines } from "./terminal.ts";
import { commaList, type GeneSetFlag } from "./values.ts";

type Flags = OptionValues & ExecutionOptions;

/** Rules given under one name add up. */
async function geneSetsOf(flags: readonly GeneSetFlag[]): Promise<Record<string, GeneSet>> {
  const sets = new Map<string, GeneSet>();
  for (const { name, by, value } of flags) {
    const set = sets.get(name) ?? {};
    if (by === "prefix") set.prefixes = commaList(value, set.prefixes).filter(Boolean);
    else if (by === "pattern") set.pattern = set.pattern ? `${set.pattern}|${value}` : value;
    else set.genes = [...(set.genes ?? []), ...(by === "file" ? await readGeneList(value) : commaList(value))];
    sets.set(name, set);
  }
  return Object.fromEntries(sets);
}

export const ACTIONS = {
  async run(inputs, { geneSet, geneList, ...flags }) {
    const geneSets = geneSet && (await geneSetsOf(geneSet));
    const genes = geneList === undefined ? flags.genes : await readGeneList(geneList);
    return showRun(await run(inputs, { ...(flags as RunOptions), geneSets, genes }));
  },
  project: async (inputs, flags) => showProjection(await runProjection(inputs, flags as RunProjectionOptions)),
  async convert(inputs, { geneList, ...flags }) {
    const genes = geneList === undefined ? undefined : await readGeneList(geneList);
    return showConversion(await convert(inputs, { ...(flags as ConvertOptions), genes }));
  },
  async info([path], flags) {
    const result = await info(path, flags);
    for (const notice of result.notices) flags.onNotice?.(notice);
    return showInfo(result);
  },
  demo: async (_, flags) => showDemo(await demo(flags)),
} satisfies Record<string, (args: string[], flags: Flags) => Promise<Shown>>;

export async function perform(
  name: keyof typeof ACTIONS,
  args: string[],
  { quiet, json, ...flags }: OptionValues,
  signal: AbortSignal,
): Promise<void> {
  const display = new ProgressDisplay();
  const reporting: ExecutionOptions = {
    signal,
    onProgress: quiet ? undefined : (progress) => display.update(progress),
    onNotice(message) {
      if (!quiet || message.startsWith("Warning")) display.notice(message);
    },
  };
  const shown = await ACTIONS[name](args, { ...flags, ...reporting }).finally(() => display.stop());
  if (json) process.stdout.write(`${JSON.stringify(shown.json, null, 2)}\n`);
  else printLines(shown.lines);
}
