// The result of `de`.

import type { DeResult } from "../commands/de/de.ts";
import type { DeRow } from "../commands/de/layout.ts";
import { formatCount, plural, shortened } from "../stream/errors.ts";
import type { Shown } from "./terminal.ts";

/** As results.tsv has it. JSON would write null, which loses the sign. */
function withInfinityNamed(value: DeRow[string]): DeRow[string] {
  return value === Infinity ? "Inf" : value === -Infinity ? "-Inf" : value;
}

function plainRow(row: DeRow): DeRow {
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, withInfinityNamed(value)]));
}

function spell(value: DeRow[string]): string {
  if (typeof value === "string") return shortened(value);
  if (Number.isNaN(value)) return "-";
  return value !== 0 && Math.abs(value) < 1e-3 ? value.toExponential(2) : String(Number(value.toPrecision(3)));
}

export function showTest(result: DeResult): Shown {
  const { output, cells, features, filtered, effect } = result;
  const comparisons = result.comparisons.map((one) => ({ ...one, top: one.top.map(plainRow) }));
  const rows = comparisons.flatMap(({ top }) => top);
  const names = [
    "feature",
    ...(rows.some((row) => row.symbol !== row.feature) ? ["symbol"] : []),
    effect,
    "pval",
    "qval",
  ];
  const widths = names.map((name) => rows.reduce((most, row) => Math.max(most, spell(row[name]).length), name.length));
  const line = (fields: readonly string[]) =>
    `  ${fields.map((field, i) => (i < names.length - 3 ? field.padEnd(widths[i]) : field.padStart(widths[i]))).join("  ")}`;
  const left = filtered > 0 ? `, of which ${formatCount(filtered)} filtered out` : "";
  const lines = [
    `Wrote ${output}: ${plural(cells, "cell")} × ${plural(features, "feature")}${left}; results.tsv has every test`,
    ...comparisons.flatMap(({ name, samples, tested, untested, significant, top }) => {
      const rest = untested > 0 ? `; ${formatCount(untested)} not tested` : "";
      return [
        "",
        `${shortened(name, 300)}${samples ? ` (${samples})` : ""}: ${formatCount(significant)} of ${formatCount(tested)} significant${rest}`,
        ...(top.length > 0 ? [line(names)] : []),
        ...top.map((row) => line(names.map((column) => spell(row[column])))),
      ];
    }),
  ];
  return { lines, json: { ...result, comparisons } };
}
