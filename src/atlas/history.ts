import { version } from "../runtime/version.ts";
import { pathFromSample } from "../store/formats/naming-parts.ts";
import type { FilterTally } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import type { OptionTable } from "../stream/option-table.ts";
import { recordOf } from "../stream/option-table.ts";
import { absolutePath, baseName } from "../stream/paths.ts";
import type { MappedGroup } from "../stream/sample-figures.ts";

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
    /** Its stored entries, or else the bytes of its text. */
    readonly size?: number;
    /** Set if its path came from the sample sheet. */
    readonly isFromSheet?: boolean;
  }[];
  /** Those that bear on the result. */
  readonly options: Readonly<Record<string, unknown>>;
  /** The cell filters that its inputs passed, in order. */
  readonly filters?: readonly FilterTally[];
  /** For an append. */
  readonly added?: readonly AddedSample[];
  readonly trainingExplained?: number;
  /** For new cells of an integrated atlas. */
  readonly mapped?: readonly MappedGroup[];
}

export interface AddedSample {
  readonly name: string;
  /** Those that passed the filters. */
  readonly cells: number;
  /** The share of its variance about the training mean, or for GLM-PCA of its deviance, that the stored components explain. */
  readonly explained?: number;
  /** All that was measured of it, by the `name` of each figure. Absent in what an earlier release recorded. */
  readonly figures?: Readonly<Record<string, number>>;
}

const INFINITE = "inf";

export function fileName(path: string): string {
  return baseName(absolutePath(path));
}

export function historyEntry(
  command: string,
  { inputs }: Pick<Dataset, "inputs">,
  options: object,
  table: OptionTable,
): HistoryEntry {
  return {
    command,
    version,
    inputs: inputs.map(({ cells, name, isNameGiven, isFromSheet, measured }) => ({
      name: (!isNameGiven && pathFromSample(cells.label, name)) || fileName(cells.label),
      sample: name,
      format: cells.format,
      cells: cells.cellCount,
      genes: measured.length,
      size: cells.entryCount ?? cells.importBytes,
      ...(isFromSheet && { isFromSheet }),
    })),
    options: recordOf(table, options),
  };
}

/** The options as they were given, but for files and long lists. */
export function fromRecorded<Options>(options: HistoryEntry["options"]): Options {
  return (options.theta === INFINITE ? { ...options, theta: Infinity } : options) as Options;
}
