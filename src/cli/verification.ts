import type { Damage, DamagedCells } from "../commands/verify/damage.ts";
import type { VerifyResult } from "../commands/verify/verify.ts";
import { formatCount, listNames, plural } from "../stream/errors.ts";
import type { Shown } from "./terminal.ts";

const LEFTOVERS: Record<VerifyResult["leftovers"][number]["kind"], string> = {
  lock: "a writer's lock",
  staging: "an unfinished output",
  scratch: "scratch space",
  unused: "a file that no commit uses",
  metadata: "metadata that is not up to date",
};
const MOST_LEFTOVERS_SHOWN = 20;

function describeCells({ first, count, firstName, lastName, samples = [] }: DamagedCells): string {
  const ends = [[first + 1, firstName] as const, ...(count > 1 ? [[first + count, lastName] as const] : [])];
  const span = ends.map(
    ([place, name]) => formatCount(place) + (name === undefined ? "" : ` (${JSON.stringify(name)})`),
  );
  const origin = samples.length > 0 ? `, of the sample${samples.length > 1 ? "s" : ""} ${listNames(samples)}` : "";
  return `${count > 1 ? "cells" : "cell"} ${span.join(" to ")}${origin}`;
}

function describeDamage({ file, problem, cells }: Damage): string[] {
  return [`  ${file}: ${problem}`, ...(cells ? [`    ${describeCells(cells)}`] : [])];
}

export function showVerification(result: VerifyResult): Shown {
  const { store, ok, commit, damage, leftovers } = result;
  const shape = commit
    ? `: ${plural(commit.cells, "cell")} × ${plural(commit.genes, "gene")}, commit ${commit.sequence}`
    : "";
  const lines = ok
    ? [`${store} is whole${shape}`]
    : [
        `${store} is damaged in ${plural(damage.length, "place")}; restore these files from a copy, or make it again:`,
        ...damage.flatMap(describeDamage),
      ];
  if (leftovers.length > 0) {
    const hidden = leftovers.length - MOST_LEFTOVERS_SHOWN;
    lines.push(
      "Leftovers of an interrupted write, which are no damage, and which the next writer clears:",
      ...leftovers.slice(0, MOST_LEFTOVERS_SHOWN).map(({ kind, path }) => `  ${path}: ${LEFTOVERS[kind]}`),
      ...(hidden > 0 ? [`  and ${formatCount(hidden)} more, which --json lists`] : []),
    );
  }
  return { lines, json: result, hasFailed: !ok };
}
