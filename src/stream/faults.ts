import type { WorkBlock } from "./block.ts";
import { CellbrookError, type ErrorKind, explainSystemError, listNames } from "./errors.ts";
import type { InputCells } from "./input.ts";

export interface FaultPlace {
  readonly range: number;
  readonly row: number;
  readonly gene?: number;
  /** How many models come before the one that found the fault, which says whose numbering `gene` follows. */
  position: number;
}

/** A problem in one cell. Workers know cells and genes by number; the driver turns the numbers into names. */
export class CellFault extends Error {
  readonly place: FaultPlace;
  readonly remedy: string;
  /** Whether raw counts would do, so that the remedy should go on to say where the input has them. */
  wantsCounts: boolean;

  constructor(place: FaultPlace, problem: string, remedy: string, wantsCounts = false) {
    super(problem);
    this.place = place;
    this.remedy = remedy;
    this.wantsCounts = wantsCounts;
  }

  /** `problem` continues a sentence that starts with the cell. */
  static at(block: WorkBlock, cell: number, problem: string, remedy: string, gene?: number): CellFault {
    return new CellFault({ range: block.range.index, row: block.rows[cell], gene, position: 0 }, problem, remedy);
  }
}

/** A remedy that names the input's other matrices that look like counts. */
export async function adviseCounts(input: InputCells): Promise<string> {
  const counts = (await input.countLayers?.()) ?? [];
  if (counts.length > 0)
    return `choose raw counts with \`layer\` (${listNames(counts)} ${counts.length > 1 ? "look" : "looks"} like counts)`;
  const { layers = [] } = input;
  if (layers.length === 0) return "give raw counts";
  if (!input.countLayers) return `give raw counts, or choose them with \`layer\` (it has ${listNames(layers)})`;
  return `give raw counts (the file also has ${listNames(layers)}, but nothing there looks like counts)`;
}

/** An error as plain data, which keeps its class across threads. */
export type PackedError =
  | { readonly kind: ErrorKind; readonly message: string }
  | { readonly place: FaultPlace; readonly message: string; readonly remedy: string; readonly wantsCounts: boolean };

/** Throws again what is no known kind of error. */
export function packError(thrown: unknown): PackedError {
  const error = explainSystemError(thrown);
  if (error instanceof CellbrookError) return { kind: error.kind, message: error.message };
  if (error instanceof CellFault)
    return { place: error.place, message: error.message, remedy: error.remedy, wantsCounts: error.wantsCounts };
  throw error;
}

export function unpackError(packed: PackedError): Error {
  return "place" in packed
    ? new CellFault(packed.place, packed.message, packed.remedy, packed.wantsCounts)
    : new CellbrookError(packed.kind, packed.message);
}
