import type { Model } from "../algorithms/index.ts";
import { sum } from "../algorithms/numerics/vectors.ts";
import { version } from "../runtime/version.ts";
import type { AnyModel } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import type { InputCells } from "../stream/input.ts";
import type { OptionTable } from "../stream/option-table.ts";
import { recordOf } from "../stream/option-table.ts";
import { absolutePath, baseName } from "../stream/paths.ts";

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
    /** Its stored entries, or else the bytes of its text, by which another input of the same name is told from it. */
    readonly size?: number;
  }[];
  /** Those that bear on the result. */
  readonly options: Readonly<Record<string, unknown>>;
  /** The cell filters that its inputs passed, in order. */
  readonly filters?: readonly FilterRecord[];
  /** For an append. */
  readonly added?: readonly AddedSample[];
  readonly trainingExplained?: number;
}

export interface FilterRecord {
  readonly cellsSeen: number;
  readonly cellsKept: number;
  /** One cell can break several. */
  readonly rules: readonly { readonly setting: string; readonly limit?: number; readonly removes: number }[];
}

export interface AddedSample {
  readonly name: string;
  /** Those that passed the filters. */
  readonly cells: number;
  /** The share of its variance about the training mean, or for GLM-PCA of its deviance, that the stored components explain. */
  readonly explained?: number;
}

const INFINITE = "inf";

export function fileName(path: string): string {
  return baseName(absolutePath(path));
}

export function sizeOf({ entryCount, importBytes }: InputCells): number | undefined {
  return entryCount ?? importBytes;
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
    inputs: inputs.map(({ cells, name, measured }) => ({
      name: fileName(cells.label),
      sample: name,
      format: cells.format,
      cells: cells.cellCount,
      genes: measured.length,
      size: sizeOf(cells),
    })),
    options: recordOf(table, options),
  };
}

/** The options as they were given, but for files and long lists. */
export function optionsOf<Options>({ options }: HistoryEntry): Options {
  return (options.theta === INFINITE ? { ...options, theta: Infinity } : options) as Options;
}

export function filterRecords(models: readonly AnyModel[]): FilterRecord[] {
  return (models as readonly Model[]).flatMap((model): FilterRecord[] => {
    if (model.kind !== "filterCells" && model.kind !== "selectCells") return [];
    const { cellsSeen, cellsKept } = model;
    const rules =
      model.kind === "selectCells"
        ? [{ setting: model.setting, removes: cellsSeen - cellsKept }]
        : model.bounds.map(({ setting, limit }, i) => ({ setting, limit, removes: model.failures[i] }));
    return [{ cellsSeen, cellsKept, rules }];
  });
}

/** A cell filter with the tallies of all those commands added up. Undefined for any other model. */
export function withTallies(model: Model, entries: readonly HistoryEntry[]): Model | undefined {
  if (model.kind !== "filterCells" && model.kind !== "selectCells") return undefined;
  const settings = model.kind === "selectCells" ? [model.setting] : model.bounds.map(({ setting }) => setting);
  const spell = ({ rules }: FilterRecord) => rules.map(({ setting, limit }) => `${setting}${limit}`).join();
  const [own] = filterRecords([model]);
  // Cells that passed other bounds count as if they had come alone.
  const records = entries
    .flatMap(({ filters = [] }) => filters.find(({ rules }) => rules[0]?.setting === settings[0]) ?? [])
    .map((record) => (spell(record) === spell(own) ? record : { ...record, cellsSeen: record.cellsKept, rules: [] }));
  const total = (of: (record: FilterRecord) => number) => sum(records.map(of));
  const tally = { cellsSeen: total(({ cellsSeen }) => cellsSeen), cellsKept: total(({ cellsKept }) => cellsKept) };
  if (model.kind === "selectCells") return { ...model, ...tally };
  const failures = settings.map((setting) =>
    total(({ rules }) => rules.find((rule) => rule.setting === setting)?.removes ?? 0),
  );
  return { ...model, ...tally, failures };
}

/** Where the last command that made the store anew stands, or -1. */
export function startOfLineage(history: readonly HistoryEntry[]): number {
  return history.findLastIndex(({ command }) => ["run", "normalize", "project"].includes(command));
}
