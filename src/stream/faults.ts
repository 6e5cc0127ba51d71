import type { WorkBlock } from "./block.ts";
import { CellbrookError, type ErrorKind, explainSystemError } from "./errors.ts";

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

  constructor(place: FaultPlace, problem: string, remedy: string) {
    super(problem);
    this.place = place;
    this.remedy = remedy;
  }

  /** `problem` continues a sentence that starts with the cell. */
  static at(block: WorkBlock, cell: number, problem: string, remedy: string, gene?: number): CellFault {
    return new CellFault({ range: block.range.index, row: block.rows[cell], gene, position: 0 }, problem, remedy);
  }
}

/** An error as plain data, which keeps its class across threads. */
export type PackedError =
  | { readonly kind: ErrorKind; readonly message: string }
  | { readonly place: FaultPlace; readonly message: string; readonly remedy: string };

/** Throws again what is no known kind of error. */
export function packError(thrown: unknown): PackedError {
  const error = explainSystemError(thrown);
  if (error instanceof CellbrookError) return { kind: error.kind, message: error.message };
  if (error instanceof CellFault) return { place: error.place, message: error.message, remedy: error.remedy };
  throw error;
}

export function unpackError(packed: PackedError): Error {
  return "place" in packed
    ? new CellFault(packed.place, packed.message, packed.remedy)
    : new CellbrookError(packed.kind, packed.message);
}
