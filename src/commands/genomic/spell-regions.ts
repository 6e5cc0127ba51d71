// One batch of a cached table, scaled, as the lines of the output.

import type { PloidyGroup } from "../../algorithms/genome/settings.ts";
import { kernels } from "../../kernels/index.ts";
import { copyInto } from "../../kernels/memory.ts";
import { type Batch, readBatch, type TableShape } from "../../store/genomic/cached-regions.ts";
import type { FieldKind } from "../../store/genomic/rows.ts";
import { RowSpeller, type Separator } from "../../store/genomic/writer.ts";
import { defineJob } from "../../stream/registry.ts";
import { FactorStore } from "./factor-store.ts";

interface SpellArgs {
  readonly folder: string;
  readonly batch: Batch;
  readonly shape: TableShape;
  readonly kinds: readonly FieldKind[];
  readonly groups: readonly PloidyGroup[];
  readonly scales: Float64Array;
  readonly separator: Separator;
}

export const spellRegions = defineJob<SpellArgs, Uint8Array>({
  name: "spellRegions",
  async run({ folder, batch, shape, kinds, groups, scales, separator }, { arena }) {
    const width = shape.sampleCount;
    const rows = readBatch(folder, batch, shape, arena);
    const { count, numbers, lengths } = rows;
    // Whole counts below 1 are 0 already.
    if (batch.countBytes === 8)
      for (const { samples } of groups.filter((group) => group.samples.length > 1))
        kernels.clearSilent(numbers, count, width, arena.copyUint32(samples), samples.length);
    FactorStore.with(folder, "r", (store) => {
      const factors = arena.float64(width);
      let row = 0;
      for (const stretch of store.read(batch.firstStretch, lengths.length, factors)) {
        for (let i = 0; i < width; i++) factors[i] *= scales[i];
        kernels.scaleRegions(numbers.subarray(row * width), lengths[stretch], width, factors);
        row += lengths[stretch];
      }
    });
    const ordered = lengths.length > 1 ? arena.float64(numbers.length) : numbers;
    if (lengths.length > 1) kernels.gatherRegions(numbers, rows.places, count, width, ordered);
    const slots = 2 ** Math.min(16, Math.ceil(Math.log2(numbers.length)));
    const speller = new RowSpeller(kinds, separator, slots, arena);
    const lines = speller.spell({ ...rows, numbers: ordered }, arena.bytes(speller.room(count, rows.text.length)));
    return copyInto(Buffer.allocUnsafeSlow(lines.length), lines);
  },
});
