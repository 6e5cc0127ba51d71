// Cell columns of imported inputs, parked on scratch disk with one file for each range.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { ColumnValues } from "../stream/columns.ts";
import { onFile } from "../stream/errors.ts";
import type { Locator } from "../stream/range.ts";

export interface ParkedColumnLocator extends Locator {
  readonly kind: "parked-column";
  readonly path: string;
}

export function parkedColumn(folder: string, column: number, range: number): ParkedColumnLocator {
  return { kind: "parked-column", path: join(folder, `${range}.column${column}`) };
}

export function parkColumn({ path }: ParkedColumnLocator, values: ColumnValues): void {
  onFile(path, () => writeFileSync(path, serialize(values)));
}

export function readParkedColumn({ path }: ParkedColumnLocator): ColumnValues {
  return deserialize(onFile(path, () => readFileSync(path)));
}

/** Parks names, which arrive in runs, as column 0. */
export async function parkNames(
  folder: string,
  bounds: readonly number[],
  runs: AsyncIterable<readonly string[]>,
): Promise<void> {
  let range = 0;
  let names: string[] = [];
  for await (const run of runs) {
    for (const name of run) {
      if (names.push(name) !== bounds[range + 1] - bounds[range]) continue;
      parkColumn(parkedColumn(folder, 0, range++), names);
      names = [];
    }
  }
}
