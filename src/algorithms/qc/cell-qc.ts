// Checks of the values, QC metrics and the cell filter. Their models are rules and hold no fitted gene, so that new
// cells meet them on their own genes. Their sums ride along the next pass, and cost no read of their own.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { requireSparse, type WorkBlock } from "../../stream/block.ts";
import { plural } from "../../stream/errors.ts";
import { featureKind, withGeneExpression } from "../../stream/feature-types.ts";
import { matchGenes } from "../../stream/gene-matching.ts";
import { type GeneTable, positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { unlistedIn } from "../genes/measured.ts";
import { positionsSchema } from "../numerics/schemas.ts";
import { columnOf } from "../numerics/vectors.ts";
import { requireCounts } from "./check-counts.ts";
import { areGeneSets, checkGeneSet, chooseFeatureTypes, FEATURE_TYPES, type GeneSet, membersOf } from "./gene-sets.ts";

const QC_OPTIONS = optionTable({
  geneSets: {
    about: "Add or redefine QC gene sets, each of which gives a column pct_counts_NAME",
    type: areGeneSets,
    expects: "a rule for the name of each gene set",
    usually: "mt and ribo",
    value: "name=rule",
  },
  featureTypes: FEATURE_TYPES,
});

export type CellQcOptions = OptionsOf<typeof QC_OPTIONS>;

interface FittedGeneSet {
  readonly name: string;
  readonly rule: GeneSet;
  readonly members: readonly number[];
  /** Lets new data that has ids but no symbols find the same genes. */
  readonly trainingIds: readonly string[];
}

export interface CellQcModel {
  readonly kind: "cellQc";
  readonly featureTypes: readonly string[];
  /** The genes of those types, without the `unlisted` ones. */
  readonly counted: Uint32Array;
  /** Set if some training input did not list these genes. */
  readonly unlisted?: Uint32Array;
  readonly geneSets: readonly FittedGeneSet[];
}

const STANDARD_SETS: Record<string, GeneSet> = { mt: { prefixes: ["MT-"] }, ribo: { prefixes: ["RPS", "RPL"] } };

function bind(
  genes: GeneTable,
  featureTypes: readonly string[],
  sets: readonly Omit<FittedGeneSet, "members">[],
  isUnlisted?: Uint8Array,
): CellQcModel {
  const kinds = withGeneExpression(featureTypes).map(featureKind);
  const hasType = (gene: number) => kinds.includes(featureKind(genes.featureTypes[gene]));
  const isCounted = (gene: number) => hasType(gene) && !isUnlisted?.[gene];
  const unlisted = positionsWhere(isUnlisted?.length ?? 0, (gene) => hasType(gene) && !isCounted(gene));
  const geneSets = sets.map((set) => {
    const rule = { ...set.rule, genes: [...(set.rule.genes ?? []), ...set.trainingIds] };
    return { ...set, members: [...membersOf(genes, rule)].filter(isCounted) };
  });
  const counted = positionsWhere(genes.ids.length, isCounted);
  return { kind: "cellQc", featureTypes, counted, ...(unlisted.length > 0 && { unlisted }), geneSets };
}

/** New cells leave out the same genes, so that their depths compare with those of the training cells. */
function rebind({ featureTypes, geneSets, unlisted }: CellQcModel, genes: GeneTable, trained: GeneTable): CellQcModel {
  const skipped = new Set(unlisted);
  const isUnlisted = unlisted && Uint8Array.from(matchGenes(genes, trained).map, (gene) => Number(skipped.has(gene)));
  return bind(genes, featureTypes, geneSets, isUnlisted);
}

/** Returns a function that sums each cell's values, or with `isDetected` counts them, over each set of genes, eight sets to a sweep. */
export function setSummer(
  arena: Arena,
  geneCount: number,
  sets: readonly Iterable<number>[],
): (block: WorkBlock, isDetected?: boolean) => Float64Array[] {
  const memberships = Array.from({ length: Math.ceil(sets.length / 8) }, () => arena.bytes(geneCount).fill(0));
  for (const [i, set] of sets.entries()) for (const gene of set) memberships[i >> 3][gene] |= 1 << (i % 8);
  return (block, isDetected) => {
    const { offsets, cellCount, narrow, arena: temporary } = block;
    const { length } = block.values;
    const values = isDetected && !narrow ? temporary.float64(length).fill(1) : block.values;
    const counts = isDetected && narrow ? temporary.uint16(length).fill(1) : narrow?.counts;
    const sums = memberships.map((membership) => {
      const eight = temporary.zeros(8 * cellCount);
      if (narrow && counts) kernels.narrowSetSums(offsets, cellCount, narrow.genes, counts, membership, eight);
      else kernels.rowSetSums(offsets, cellCount, block.genes, values, membership, eight);
      return eight;
    });
    return sets.map((_, i) => columnOf(sums[i >> 3], 8, i % 8));
  };
}

export function cellTotals(block: WorkBlock): Float64Array {
  const totals = block.arena.float64(block.cellCount);
  if (block.narrow) kernels.narrowRowSums(block.offsets, block.cellCount, block.narrow.counts, totals);
  else kernels.rowSums(block.offsets, block.cellCount, block.values, totals);
  return totals;
}

defineTransform<CellQcModel>({
  kind: "cellQc",
  schema(z, geneCount) {
    const names = z.array(z.string());
    const rule = z.object({ prefixes: names.optional(), pattern: z.string().optional(), genes: names.optional() });
    const set = z.object({
      name: z.string().regex(/^\w+$/),
      rule,
      members: z.array(z.int().min(0).lt(geneCount)),
      trainingIds: names,
    });
    return z.object({
      featureTypes: names,
      counted: positionsSchema(z, geneCount),
      unlisted: positionsSchema(z, geneCount).optional(),
      geneSets: z.array(set),
    });
  },
  describe: ({ geneSets }) =>
    geneSets.map(({ name, members }) => `${name}: ${plural(members.length, "gene")}`).join(", "),
  makes: ({ geneSets }) => [
    { name: "total_counts", type: "number", nullable: false },
    { name: "n_genes_by_counts", type: "integer", nullable: false },
    ...geneSets.map(({ name }) => ({ name: `pct_counts_${name}`, type: "number", nullable: false }) as const),
  ],
  takesNarrow: "counts",
  ignoresEmptyCells: true,
  rebind,
  countedGenes(model, genes, trained) {
    const isCounted = new Uint8Array(genes.ids.length);
    for (const gene of rebind(model, genes, trained).counted) isCounted[gene] = 1;
    return isCounted;
  },
  refit: (_, recorded): { step: Step } => ({ step: cellQc.from(recorded) }),
  prepare({ counted, geneSets }, arena, first) {
    requireSparse(first, "QC");
    const { geneCount } = first;
    const sumSets = setSummer(
      arena,
      geneCount,
      geneSets.map(({ members }) => members),
    );
    const sumCounted = counted.length < geneCount ? setSummer(arena, geneCount, [counted]) : undefined;
    return (block) => {
      const { offsets } = block;
      const totals = sumCounted ? sumCounted(block)[0] : cellTotals(block).slice();
      const detected = sumCounted
        ? sumCounted(block, true)[0]
        : totals.map((_, cell) => offsets[cell + 1] - offsets[cell]);
      block.columns.set("total_counts", totals).set("n_genes_by_counts", detected);
      const sums = sumSets(block);
      for (const [i, { name }] of geneSets.entries()) {
        block.columns.set(
          `pct_counts_${name}`,
          totals.map((total, cell) => (total > 0 ? (100 * sums[i][cell]) / total : 0)),
        );
      }
    };
  },
});

/** Adds the cell columns `total_counts`, `n_genes_by_counts` and one `pct_counts_NAME` for each gene set. */
export const cellQc = defineStep({
  name: "cellQc",
  takesUnlisted: true,
  options: QC_OPTIONS,
  makesPasses: false,
  check({ geneSets = {} }) {
    for (const [name, set] of Object.entries(geneSets)) checkGeneSet(name, set);
  },
  fit(pipeline, { geneSets = {}, featureTypes }) {
    requireCounts(pipeline);
    const { genes, label } = pipeline;
    const sets = Object.entries({ ...STANDARD_SETS, ...geneSets }).map(([name, rule]) => ({
      name,
      rule,
      trainingIds: [],
    }));
    const model = bind(genes, chooseFeatureTypes(label, genes, featureTypes), sets, unlistedIn(pipeline.chain));
    const fitted = model.geneSets.map((set) => ({ ...set, trainingIds: set.members.map((gene) => genes.ids[gene]) }));
    for (const { name, members } of fitted) {
      if (members.length === 0 && Object.hasOwn(geneSets, name))
        pipeline.session.notice(`${label}: no gene belongs to the gene set "${name}".`);
    }
    const complete: CellQcModel = { ...model, geneSets: fitted };
    pipeline.add(complete);
  },
});

/** Makes sure that the QC columns describe the counts as they now are. */
export function requireCurrentQc(pipeline: Pipeline): void {
  const { models } = pipeline.chain;
  const last = models.findLastIndex(({ kind }) => kind === "cellQc");
  const isOutdated = models
    .slice(last + 1)
    .some(({ kind }) => transformOf(kind).keptGenes || transformOf(kind).takesDepth);
  if (last < 0) cellQc().fit(pipeline);
  else if (isOutdated) {
    const { featureTypes, geneSets } = models[last] as CellQcModel;
    pipeline.add(bind(pipeline.genes, featureTypes, geneSets, unlistedIn(pipeline.chain)));
  }
}
