import { basename, resolve } from "node:path";
import type { Dataset } from "../stream/dataset.ts";
import { version } from "./version.ts";

/** One command that made or changed a store. It holds no path and no time, so the same job gives the same bytes anywhere. */
export interface HistoryEntry {
  readonly command: string;
  readonly version: string;
  readonly inputs: readonly {
    readonly name: string;
    readonly sample: string;
    readonly format: string;
    readonly cells: number;
    readonly genes: number;
  }[];
  /** Those that bear on the result. */
  readonly options: Readonly<Record<string, unknown>>;
}

const NOT_RECORDED = [
  "output",
  "onto",
  "overwrite",
  "threads",
  "memory",
  "scratch",
  "signal",
  "executor",
  "onProgress",
  "onNotice",
];

const FILE_OPTIONS = ["annotations", "barcodes", "cells", "features", "sampleSheet", "umifyTable"];

export function fileName(path: string): string {
  return basename(resolve(path));
}

/** Files are recorded by name, and long lists by their length. */
function recorded(option: string, value: unknown): unknown {
  if ((option === "cells" || option === "target") && typeof value === "object")
    return (value as ArrayLike<unknown>).length;
  if (!FILE_OPTIONS.includes(option)) return value;
  return Array.isArray(value) ? value.map(fileName) : fileName(String(value));
}

export function historyEntry(command: string, { inputs }: Dataset, options: object): HistoryEntry {
  return {
    command,
    version,
    inputs: inputs.map(({ cells, name, measured }) => ({
      name: fileName(cells.label),
      sample: name,
      format: cells.format,
      cells: cells.cellCount,
      genes: measured.length,
    })),
    options: Object.fromEntries(
      Object.entries(options)
        .filter(([name, value]) => value !== undefined && !NOT_RECORDED.includes(name))
        .map(([name, value]) => [name, recorded(name, value)]),
    ),
  };
}
