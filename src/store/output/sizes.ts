// The sizing pass: what a writer must know before it can place a range.

import type { Chain } from "../../stream/chain.ts";
import { CELL_NAME } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { plural } from "../../stream/errors.ts";
import type { Observer } from "../../stream/pass.ts";
import { defineCollector } from "../../stream/registry.ts";
import { mergeSummaries, summarizeValues, type ValueSummary } from "../../stream/value-summary.ts";
import { checkCellName } from "../limits.ts";
import { addEndings, cellNames, endingOf, hashNames, type RepeatFinder } from "./repeated-names.ts";
import { addToSketches, mergeSketches, type SampleSketches } from "./sample-sketches.ts";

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
  readonly fitsFloat32: boolean;
  /** Whether the blocks have an entry for every cell and gene, which a format may then store as a plain matrix. */
  readonly isDense: boolean;
  /** For `uniqueNames`. */
  readonly repeatFlags?: string;
  /** Empty unless asked for. */
  readonly samples: SampleSketches;
  /** The `endingOf` each name, if asked for and not too many. */
  readonly nameEndings?: Set<string>;
}

interface SizingSettings {
  readonly hasValues: boolean;
  /** Whether to gather what a store needs in order to grow: `samples` and `nameEndings`. */
  readonly isForGrowth: boolean;
}

interface Sizes extends Pick<MatrixPlan, "samples" | "nameEndings"> {
  /** By range, in order. */
  readonly ranges: ReadonlyMap<number, Size>;
  readonly values: ValueSummary;
  readonly nameHashes: Uint32Array;
}

const NO_VALUES: ValueSummary = { largest: 0, isWhole: true, fitsFloat32: true };

const rangeSizes = defineCollector<SizingSettings, Sizes>({
  name: "rangeSizes",
  takesNarrow: "counts",
  needs: ({ isForGrowth }) => [CELL_NAME, ...(isForGrowth ? ["sample"] : [])],
  ignoresValues: ({ hasValues }) => !hasValues,
  start({ isForGrowth }) {
    const samples: SampleSketches = new Map();
    const ranges = new Map<number, Size>();
    const names: string[] = [];
    let values = NO_VALUES;
    return {
      add(block) {
        const { cells = 0, entries = 0 } = ranges.get(block.range.index) ?? {};
        ranges.set(block.range.index, { cells: cells + block.cellCount, entries: entries + block.values.length });
        values = mergeSummaries(values, summarizeValues(block));
        for (const name of cellNames(block)) {
          checkCellName(block.range.label, name);
          names.push(name);
        }
        if (isForGrowth) addToSketches(samples, block);
      },
      finish: () => ({
        ranges,
        values,
        samples,
        nameEndings: isForGrowth ? addEndings(new Set(), names.map(endingOf)) : undefined,
        nameHashes: hashNames(names),
      }),
    };
  },
});

export function narrowestType({ isWhole, largest, fitsFloat32 }: ValueSummary): MatrixPlan["valueType"] {
  if (isWhole && largest < 2 ** 31) return "int32";
  return fitsFloat32 ? "float32" : "float64";
}

/** The type for a matrix that has `stored` values and gains those of the plan. */
export function widenedType(
  stored: string,
  { valueType, fitsFloat32 }: Pick<MatrixPlan, "valueType" | "fitsFloat32">,
): MatrixPlan["valueType"] {
  if (stored === valueType) return valueType;
  return stored === "float32" && fitsFloat32 ? "float32" : "float64";
}

/** Measures what reaches the end of the chain, and hands over the plan after the pass. */
export function sizingObserver(
  chain: Chain,
  { hasValues, isForGrowth }: SizingSettings,
  finder: RepeatFinder,
  session: Session,
  done: (plan: MatrixPlan) => Promise<void>,
): Observer<SizingSettings, Sizes> {
  const isDense = hasValues && chain.lastSparse < chain.end;
  const geneCount = chain.genes().ids.length;
  const samples: SampleSketches = new Map();
  let nameEndings: Set<string> | undefined = new Set();
  const starts = new Map<number, Size>();
  let total = { cells: 0, entries: 0 };
  let values = NO_VALUES;
  return {
    collector: rangeSizes,
    position: isDense ? chain.cellsSettled : chain.end,
    settings: () => ({ hasValues: hasValues && !isDense, isForGrowth }),
    receive(sizes) {
      for (const [range, { cells, entries }] of sizes.ranges) {
        starts.set(range, total);
        total = { cells: total.cells + cells, entries: total.entries + (isDense ? cells * geneCount : entries) };
      }
      values = mergeSummaries(values, sizes.values);
      finder.add(sizes.nameHashes);
      mergeSketches(samples, sizes.samples);
      nameEndings = addEndings(nameEndings, sizes.nameEndings);
    },
    done() {
      const { count, flags } = finder.finish();
      if (count > 0)
        session.notice(
          `Made ${plural(count, "repeated cell name")} unique by adding #ROW; obs/barcode keeps the originals.`,
        );
      const valueType = isDense ? "float64" : narrowestType(values);
      const fitsFloat32 = !isDense && values.fitsFloat32;
      return done({ starts, total, valueType, fitsFloat32, isDense, repeatFlags: flags, samples, nameEndings });
    },
  };
}
