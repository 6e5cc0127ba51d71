// Where a store's cells came from: its commands, and the cells that their filters removed.

import type { HistoryEntry } from "../../atlas/history.ts";
import type { SampleFits } from "../../report/fit-section.ts";
import { flagName, withFlags } from "../../report/flags.ts";
import type { FilterLosses } from "../../report/plots/bars.ts";
import type { Subject } from "./subject.ts";

const MOST_INPUTS = 12;
const LONGEST_VALUE = 200;
/** The options that the command line spells otherwise. */
const FLAGS = new Map([["reference", "onto"]]);
const ON_BY_DEFAULT = ["center", "counts"];

function spell(value: unknown): string {
  const isPlain = Array.isArray(value) && value.every((item) => typeof item !== "object");
  const text = isPlain ? value.join() : typeof value === "object" ? JSON.stringify(value) : String(value);
  const cut = text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
  return /\s/.test(cut) ? `'${cut}'` : cut;
}

/** To read, not to run: files are recorded by name only. */
export function commandLine({ command, inputs, options }: HistoryEntry): string {
  const { method, ...others } = options;
  const isNormalize = command === "normalize";
  const flags = Object.entries(isNormalize ? others : options)
    .filter(([option]) => option !== "normalized")
    .filter(([option, value]) => !(value === true && ON_BY_DEFAULT.includes(option)))
    .map(([option, value]) => {
      const flag = FLAGS.get(option) ?? flagName(option);
      return typeof value === "boolean" ? `--${value ? "" : "no-"}${flag}` : `--${flag} ${spell(value)}`;
    });
  const names = inputs.slice(0, MOST_INPUTS).map(({ name }) => spell(name));
  const more = inputs.length > MOST_INPUTS ? [`(and ${inputs.length - MOST_INPUTS} more)`] : [];
  return ["cellbrook", command, ...(isNormalize ? [spell(method)] : []), ...names, ...more, ...flags].join(" ");
}

/** Summed over the commands that brought in its cells. None if no filter applied. */
export function filterLosses({ name, state }: Subject): FilterLosses[] {
  const removed = new Map<string, number>();
  let [cellsRead, cellsKept] = [0, 0];
  for (const records of state.tallies) {
    cellsRead += records[0]?.cellsSeen ?? 0;
    cellsKept += records.at(-1)?.cellsKept ?? 0;
    for (const { setting, limit, removes } of records.flatMap(({ rules }) => rules)) {
      const rule = withFlags(`${setting}${limit ?? ""}`);
      removed.set(rule, (removed.get(rule) ?? 0) + removes);
    }
  }
  const rules = [...removed].map(([rule, removes]) => ({ name: rule, removes }));
  return rules.length > 0 ? [{ label: name, cellsRead, cellsKept, rules }] : [];
}

/** What the store keeps of its appended samples, if anything. */
export function sampleFits({ state: { figures = [] }, history }: Subject): SampleFits[] {
  const cells = new Map(history.flatMap(({ added = [] }) => added.map(({ name, cells }) => [name, cells] as const)));
  return figures.length > 0 ? [{ figures, cells }] : [];
}
