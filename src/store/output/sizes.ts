// The sizing pass: what a writer must know before it can place a range.
import type { Chain } from "../../stream/chain.ts";
import { CELL_NAME } from "../../stream/columns.ts";
import type { Session, Tap } from "../../stream/contracts.ts";
import { plural } from "../../stream/errors.ts";
import type { Observer } from "../../stream/pass.ts";
import { mergeSummaries, summarizeValues, type ValueSummary } from "../../stream/value-summary.ts";
import { cellNames, hashNames, RepeatFinder } from "./repeated-names.ts";

export interface Size {
  readonly cells: number;
  readonly entries: number;
}

export interface MatrixPlan {
  /** Where each range starts in the output. */
  readonly starts: ReadonlyMap<number, Size>;
  readonly total: Size;
  /** The narrowest that loses nothing and cannot overflow in ordinary use. */
  readonly valueType: "int32" | "float32" | "float64";
  /** Whether the blocks have an entry for every cell and gene, which a format may then store as a plain matrix. */
  readonly isDense: boolean;
  /** For `uniqueNames`. */
  readonly repeatFlags?: string;
}

interface Sizes {
  /** By range, in order. */
  readonly ranges: ReadonlyMap<number, Size>;
  readonly values: ValueSummary;
  readonly nameHashes: Uint32Array;
}

const NO_VALUES: ValueSummary = { largest: 0, isWhole: true, fitsFloat32: true };

export const rangeSizes: Tap<{ hasValues: boolean }, Sizes> = {
  name: "rangeSizes",
  needs: () => [CELL_NAME],
  ignoresValues: ({ hasValues }) => !hasValues,
  start() {
    const ranges = new Map<number, Size>();
    const hashes: number[] = [];
    let values = NO_VALUES;
    return {
      add(block) {
        const { cells = 0, entries = 0 } = ranges.get(block.range.index) ?? {};
        ranges.set(block.range.index, { cells: cells + block.cellCount, entries: entries + block.values.length });
        values = mergeSummaries(values, summarizeValues(block));
        hashes.push(...hashNames(cellNames(block)));
      },
      finish: () => ({ ranges, values, nameHashes: Uint32Array.from(hashes) }),
    };
  },
};

function narrowestType({ isWhole, largest, fitsFloat32 }: ValueSummary): MatrixPlan["valueType"] {
  if (isWhole && largest < 2 ** 31) return "int32";
  return fitsFloat32 ? "float32" : "float64";
}

/** Measures what reaches the end of the chain, and hands over the plan after the pass. */
export function sizingObserver(
  chain: Chain,
  hasValues: boolean,
  session: Session,
  done: (plan: MatrixPlan) => void,
): Observer<{ hasValues: boolean }, Sizes> {
  const isDense = hasValues && chain.lastSparse < chain.end;
  const geneCount = chain.genes().ids.length;
  const finder = new RepeatFinder(session.scratch.folder("names"), chain.dataset.cellCount);
  const starts = new Map<number, Size>();
  let total = { cells: 0, entries: 0 };
  let values = NO_VALUES;
  return {
    tap: rangeSizes,
    position: isDense ? chain.cellsSettled : chain.end,
    settings: () => ({ hasValues: hasValues && !isDense }),
    receive(sizes) {
      for (const [range, { cells, entries }] of sizes.ranges) {
        starts.set(range, total);
        total = { cells: total.cells + cells, entries: total.entries + (isDense ? cells * geneCount : entries) };
      }
      values = mergeSummaries(values, sizes.values);
      finder.add(sizes.nameHashes);
    },
    done() {
      const { count, flags } = finder.finish();
      if (count > 0)
        session.notice(
          `Made ${plural(count, "repeated cell name")} unique by adding #ROW; obs/barcode keeps the originals.`,
        );
      done({ starts, total, valueType: isDense ? "float64" : narrowestType(values), isDense, repeatFlags: flags });
    },
  };
}
