import { requireSparse, type WorkBlock } from "../../stream/block.ts";
import { formatCount, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { loadedSpecial, loadSpecial } from "../numerics/special.ts";
import { RAW_FACTOR } from "./factors.ts";
import { pseudoCount } from "./quantile-map.ts";
import { effectiveSizes, groupsOf, type KnownGroups, sizeColumns } from "./sizes.ts";

export interface TmmModel {
  readonly kind: "tmm";
  readonly groups: KnownGroups;
  /** The geometric mean of the training cells' raw factors. */
  readonly meanFactor: number;
  /** That of their totals times raw factors, which every cell is brought to. */
  readonly size: number;
  /** groups × genes: the mean count per unit of size. */
  readonly rates: Float64Array;
  /** For each gene. */
  readonly dispersions: Float64Array;
}

const NO_GENES = new Uint32Array(0);

function equalizer({ groups, size, rates, dispersions }: TmmModel, first: WorkBlock): (block: WorkBlock) => void {
  const [special, geneCount] = [loadedSpecial(), dispersions.length];
  // A zero becomes less than half the new mean, and only in a cell that grows.
  const fillable = groups.labels.map((_, group) =>
    positionsWhere(geneCount, (gene) => rates[group * geneCount + gene] * size > 1 && !first.absentGenes?.[gene]),
  );
  return (block) => {
    const { offsets, genes, values, arena } = block;
    const [sizes, cellGroups] = [effectiveSizes(block), groupsOf(block, groups)];
    const extras = cellGroups.map((group, cell) => (group >= 0 && sizes[cell] < size ? fillable[group] : NO_GENES));
    const room = extras.reduce((total, { length }) => total + length, values.length);
    const [newOffsets, newGenes, newValues] = [arena.uint32(offsets.length), arena.uint32(room), arena.float64(room)];
    let filled = 0;
    for (const [cell, extra] of extras.entries()) {
      newOffsets[cell] = filled;
      const end = offsets[cell + 1];
      for (let entry = offsets[cell], next = 0; entry < end || next < extra.length; ) {
        const gene = Math.min(entry < end ? genes[entry] : geneCount, next < extra.length ? extra[next] : geneCount);
        const count = entry < end && genes[entry] === gene ? values[entry++] : 0;
        if (next < extra.length && extra[next] === gene) next++;
        const rate = rates[cellGroups[cell] * geneCount + gene];
        const value = Math.ceil(pseudoCount(count, rate * sizes[cell], rate * size, dispersions[gene], special) - 0.5);
        if (value <= 0) continue;
        newGenes[filled] = gene;
        newValues[filled++] = value;
      }
    }
    newOffsets[block.cellCount] = filled;
    block.offsets = newOffsets;
    block.genes = newGenes.subarray(0, filled);
    block.values = newValues.subarray(0, filled);
  };
}

defineTransform<TmmModel>({
  kind: "tmm",
  isCostly: true,
  takesDepth: true,
  load: async () => void (await loadSpecial()),
  schema: (z, geneCount) =>
    z
      .object({
        groups: z.object({
          column: z.string().optional(),
          type: z.enum(["number", "integer", "boolean", "text", "category"]),
          labels: z.array(z.string()),
        }),
        meanFactor: z.number().positive(),
        size: z.number().positive(),
        rates: vectorSchema(z),
        dispersions: vectorSchema(z, geneCount),
      })
      .refine(
        ({ groups, rates }) => rates.length === groups.labels.length * geneCount,
        "expected a rate for each gene",
      ),
  describe: ({ groups, size, meanFactor }) =>
    `pseudo-counts at an effective size of ${formatCount(Math.round(size / meanFactor))}, with the means of ${plural(groups.labels.length, "group")}`,
  needs: ({ groups }) => sizeColumns(groups),
  makes: () => [{ name: "tmm_factor", type: "number", nullable: false }],
  prepare(model, _, first) {
    requireSparse(first, "TMM");
    const equalize = equalizer(model, first);
    return (block) => {
      const { offsets, columns } = block;
      const factors = (columns.get(RAW_FACTOR) as Float64Array).map((raw, cell) =>
        offsets[cell] < offsets[cell + 1] ? raw / model.meanFactor : 1,
      );
      columns.set("tmm_factor", factors);
      equalize(block);
    };
  },
});
