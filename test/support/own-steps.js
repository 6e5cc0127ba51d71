// Steps as a user writes them. Workers run from dist, so this module uses that too.
import { isMainThread } from "node:worker_threads";
import { defineStep } from "cellbrook";

const module = import.meta.url;

/** Divides each gene by its mean. Its sums are of fractions, so that their order shows in the bits. */
export const byMean = defineStep({
  name: "byMean",
  module,
  options: { floor: { about: "Added to each mean", type: "number", min: 0, default: 0.1 } },
  reducers: {
    sums: {
      map({ cellCount, geneCount, genes, values }, { unit }) {
        const sums = new Float64Array(geneCount);
        for (const [i, gene] of genes.entries()) sums[gene] += values[i] / unit;
        return { cellCount, sums, onWorkers: !isMainThread };
      },
      merge(earlier, later) {
        for (const [gene, sum] of earlier.sums.entries()) later.sums[gene] += sum;
        return { ...later, cellCount: earlier.cellCount + later.cellCount };
      },
    },
  },
  async fit(cells) {
    const { cellCount, sums, onWorkers } = await cells.reduce("sums", { unit: 3 });
    return { means: sums.map((sum) => (3 * sum) / cellCount), none: new Uint32Array(), notes: { onWorkers } };
  },
  changesValues: true,
  apply: ({ genes, values }, { means, floor }) => ({ values: values.map((x, i) => x / (means[genes[i]] + floor)) }),
});

const countCells = async (cells) => ({ sizes: await cells.reduce("sizes") });

/** Gives each cell the number of cells in its sample. */
export const sampleSize = defineStep({
  name: "sampleSize",
  module,
  needs: ["sample"],
  reducers: {
    sizes: {
      map({ columns }) {
        const sizes = {};
        for (const sample of columns.get("sample")) sizes[sample] = (sizes[sample] ?? 0) + 1;
        return sizes;
      },
      merge(earlier, later) {
        for (const [sample, size] of Object.entries(later)) earlier[sample] = (earlier[sample] ?? 0) + size;
        return earlier;
      },
    },
  },
  fit: countCells,
  fitQuery: countCells,
  makes: ["sample_size"],
  embedding: ["X_size", 1],
  apply({ columns }, { sizes }) {
    const own = columns.get("sample").map((sample) => sizes[sample]);
    return { columns: { sample_size: own }, embedding: own };
  },
});

function failIn(part, { fault }) {
  if (fault === part) throw new Error("no luck.");
}

const LEARNED = {
  map: { byName: new Map() },
  nested: { inner: { means: new Float64Array(1) } },
  nan: { mean: Number.NaN },
  reserved: { kind: "pca" },
  list: [1],
};

export const faulty = defineStep({
  name: "faulty",
  module,
  options: {
    fault: { about: "What goes wrong", type: "text" },
    column: { about: "What it makes", type: "text", default: "x" },
  },
  needs: ({ fault }) => (fault === "needs" ? ["age"] : []),
  reducers: { nothing: { map: (block, model) => failIn("the map", model) ?? block.values.length, merge: Math.max } },
  async fit(cells, options) {
    failIn("fit", options);
    await cells.reduce(options.fault === "reducer" ? "other" : "nothing");
    return LEARNED[options.fault?.replace("model ", "")];
  },
  makes: ({ column }) => [column],
  apply({ cellCount, values }, model) {
    failIn("apply", model);
    const columns = { x: new Float64Array(model.fault === "length" ? 1 : cellCount) };
    return model.fault === "values" ? { columns, values } : { columns };
  },
});
