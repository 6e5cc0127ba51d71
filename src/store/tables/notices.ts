// What readers of tables, as text or as Arrow, say that they kept or left out.
import { listNames, plural } from "../../stream/errors.ts";

export function describeUnused(label: string, names: readonly string[]): string[] {
  return names.length > 0 ? [`${label}: left out its columns ${listNames(names)}.`] : [];
}

export function describeKept(label: string, axis: "cell" | "gene", columns: readonly { name: string }[]): string[] {
  const names = columns.map(({ name }) => name);
  return names.length > 0 ? [`${label}: kept ${listNames(names)} as ${axis} columns, not as counts.`] : [];
}

export function describeBackground(label: string, heading: string, value: string, rows: number): string[] {
  return rows > 0 ? [`${label}: left out ${plural(rows, "row")} with ${heading} ${value}, which is no cell.`] : [];
}

export function describeStrays(label: string, names: readonly string[]): string[] {
  const warning = `the columns among the counts are read as counts, ${listNames(names)} too; remove any that holds none`;
  return names.length > 0 ? [`Warning: ${label}: ${warning}.`] : [];
}
