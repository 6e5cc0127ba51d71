import type { HistoryEntry } from "../atlas/history.ts";
import { describeModels, readStored } from "../atlas/load-analysis.ts";
import { openChain } from "../atlas/open.ts";
import type { OpenOptions } from "../atlas/options.ts";
import { OPEN_OPTIONS } from "../atlas/options.ts";
import { wholeOf } from "../atlas/output/inheritance.ts";
import { EXECUTION_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import type { ColumnType } from "../stream/columns.ts";
import type { InputCells } from "../stream/input.ts";
import { optionTable } from "../stream/option-table.ts";
import { currentRemoteSession } from "../stream/remote/context.ts";

const { threads, memory, scratch } = EXECUTION_OPTIONS;

export const INFO_OPTIONS = optionTable({ ...OPEN_OPTIONS, threads, memory, scratch });

export interface InfoResult {
  readonly path: string;
  readonly format: string;
  /** Set for a store that cellbrook wrote. */
  readonly formatVersion?: number;
  /** How it was understood: its layout, where the counts are, and the rows, columns and parts that are not read. */
  readonly reading: { readonly layout: string; readonly counts?: string; readonly leftOut: readonly string[] };
  readonly cells: number;
  readonly genes: number;
  /** Stored entries, where the input states them. */
  readonly entries?: number;
  /** The number of features of each type. */
  readonly featureTypes: Readonly<Record<string, number>>;
  readonly samples: readonly string[];
  readonly cellColumns: readonly { readonly name: string; readonly type: ColumnType }[];
  readonly geneColumns: readonly { readonly name: string; readonly type: ColumnType }[];
  /** Other matrices, which `layer` can choose. */
  readonly layers: readonly string[];
  /** What cellbrook has recorded of those: what each holds, and the samples that have cells without it. */
  readonly layerContents: Readonly<
    Record<string, { readonly holds: string; readonly logBase?: number; readonly missingIn?: readonly string[] }>
  >;
  readonly embeddings: readonly string[];
  /** Its graphs, tables and the like, by paths such as "obsp/distances". */
  readonly otherParts: readonly string[];
  readonly models: readonly { readonly kind: string; readonly summary: string }[];
  readonly history: readonly HistoryEntry[];
  readonly notices: readonly string[];
}

/** A folder may stand for several inputs. */
function readingOf(inputs: readonly InputCells[]): InfoResult["reading"] {
  const distinct = (pick: (cells: InputCells) => string | readonly string[] | undefined) => [
    ...new Set(inputs.flatMap((cells) => pick(cells) ?? [])),
  ];
  const firstOf = (all: readonly string[]) => (all.length > 4 ? [...all.slice(0, 4), "…"] : all).join("; ");
  return {
    layout: firstOf(distinct(({ reading, format }) => reading?.layout ?? format)),
    counts: firstOf(distinct(({ reading, chosenLayer }) => reading?.counts ?? chosenLayer)) || undefined,
    leftOut: distinct(({ reading }) => reading?.leftOut),
  };
}

async function describeInput(path: string, options: OpenOptions): Promise<InfoResult> {
  const pins = currentRemoteSession()?.pins;
  if (pins) pins.isByFile = true;
  const source = await openChain(path, options, { takesModelsOnly: true });
  const { inputs, columns, geneColumns, genes } = source.chain.dataset;
  const [{ cells }] = inputs;
  const stored = await readStored(cells, true);
  const { layers, raw } = stored.state;
  const entries = inputs.reduce((total, input) => total + (input.cells.entryCount ?? Number.NaN), 0);
  const featureTypes = new Map<string, number>();
  for (const type of genes.featureTypes) featureTypes.set(type, (featureTypes.get(type) ?? 0) + 1);
  return {
    path,
    format: cells.format,
    formatVersion: cells.formatVersion,
    reading: readingOf(inputs.map((input) => input.cells)),
    cells: source.cellCount,
    genes: genes.ids.length,
    entries: Number.isNaN(entries) ? undefined : entries,
    featureTypes: Object.fromEntries(featureTypes),
    samples: cells.cellCount > 0 ? source.samples : [],
    cellColumns: (cells.cellCount > 0 ? columns : []).map(({ name, type }) => ({ name, type })),
    geneColumns: geneColumns.map(({ name, type }) => ({ name, type })),
    layers: cells.layers ?? [],
    layerContents: Object.fromEntries(
      Object.entries({ ...layers, ...(raw && { raw }) }).filter(([name]) => cells.layers?.includes(name)),
    ),
    embeddings: [...(cells.embeddings?.keys() ?? [])],
    otherParts: [...new Set(stored.extras.omitted.map(wholeOf))],
    models: describeModels(stored),
    history: stored.history,
    notices: source.notices,
  };
}

/** Describes an input or a store without reading its matrix. */
export function info(path: string, options: OpenOptions = {}): Promise<InfoResult> {
  return runCommand("info", INFO_OPTIONS, path, options, describeInput);
}
