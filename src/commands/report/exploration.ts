// Gathers the interactive scatter's data from the reference and the query.

import { expressionOf } from "../../algorithms/genes/expression.ts";
import { COUNTS, GENES, MITOCHONDRIAL } from "../../algorithms/qc/metric-rows.ts";
import { axisTitle, embeddingTitle, rankedEmbeddings } from "../../atlas/embedding-names.ts";
import type { Exploration } from "../../report/explorer.ts";
import type { View } from "../../report/explorer-data.ts";
import { type ColumnSchema, unifyColumns } from "../../stream/columns.ts";
import { wholeColumns } from "../../stream/disk/column-file.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import { CellSample, mostLevelsAmong, SampledColumn } from "./cell-sample.ts";
import { columnColourings, firstColouring } from "./colourings.ts";
import { colourFinder } from "./gene-facts.ts";
import type { Clustering } from "./grouping.ts";
import { describeValues, type Subject } from "./subject.ts";

export interface ExplorationPlan {
  /** The reference, and any query. */
  readonly subjects: readonly Subject[];
  /** The reference's embeddings in which the query is drawn. */
  readonly shared: ReadonlySet<string>;
  /** Those of the reference, with the names to show. */
  readonly genes: ReadonlyMap<number, string>;
  readonly clustering?: Clustering;
  readonly maxCells?: number;
}

const DEFAULT_CELLS = 50_000;
/** By default, many columns or genes mean fewer cells. */
const VALUES_IN_A_STORE = 5_000_000;
/** Counts are mostly zeros, so this many genes take the room of one column. */
const GENES_LIKE_A_COLUMN = 8;
const MOST_AXES = 10;

function allColumns(subjects: readonly Subject[]): ColumnSchema[] {
  const columns = new Map<string, ColumnSchema>();
  for (const column of subjects.flatMap(({ pipeline }) => pipeline.chain.columns()))
    columns.set(column.name, unifyColumns(columns.get(column.name) ?? column, column));
  columns.delete("barcode");
  return [...columns.values()];
}

/** Those that hold the query first; then the layouts, the components and all others. */
function orderedEmbeddings({ subjects: [{ pipeline, state }], shared }: ExplorationPlan): [string, number][] {
  const ranked = rankedEmbeddings(pipeline.chain.dataset.embeddings, state.derived);
  return ranked.sort(([a], [b]) => Number(shared.has(b)) - Number(shared.has(a)));
}

function emptyView(name: string, width: number, values: () => Float32Array): View<Float32Array> {
  const title = embeddingTitle(name);
  const axes = Array.from({ length: Math.min(width, MOST_AXES) }, (_, axis) => ({
    label: axisTitle(name, axis),
    values: values(),
  }));
  return { name: title, axes, isMap: width <= 3 && !title.endsWith("PCA") };
}

/** So that there is something to see in a store without embeddings. */
function qcView(columns: readonly SampledColumn[]): View<Float32Array>[] {
  const axes = [COUNTS, GENES, MITOCHONDRIAL].flatMap((name) => {
    const values = columns.find(({ schema, levels }) => schema.name === name && !levels)?.values;
    if (!values) return [];
    return name === MITOCHONDRIAL
      ? { label: name, values }
      : { label: `log10 ${name}`, values: values.map(Math.log10) };
  });
  return axes.length >= 2 ? [{ name: "QC metrics", axes, isMap: false }] : [];
}

/** Makes a pass over each subject, which waiting observers join. Undefined if there is nothing to draw the cells by. */
export async function explore(plan: ExplorationPlan): Promise<Exploration | undefined> {
  const { subjects, shared, clustering } = plan;
  const [reference, query] = subjects;
  const { ids, symbols } = reference.pipeline.genes;
  const { compare } = new Intl.Collator("en", { numeric: true });
  const genes = [...plan.genes.keys()].sort((a, b) => compare(symbols[a], symbols[b]));
  const [schemas, embeddings] = [allColumns(subjects), orderedEmbeddings(plan)];
  const arrays = embeddings.reduce(
    (total, [, width]) => total + Math.min(width, MOST_AXES),
    schemas.length + genes.length / (reference.values === "counts" ? GENES_LIKE_A_COLUMN : 1),
  );
  const { maxCells = Math.min(DEFAULT_CELLS, Math.ceil(VALUES_IN_A_STORE / arrays)) } = plan;
  const sizes = subjects.map(({ pipeline }) => Math.min(maxCells, pipeline.chain.dataset.cellCount));
  const total = sizes[0] + (sizes[1] ?? 0);
  const missing = () => new Float32Array(total).fill(Number.NaN);
  const mostLevels = mostLevelsAmong(schemas);
  // A cluster keeps its colour and its place in the legend even if none of its cells is drawn.
  const levels = clustering?.groups.map(({ level }) => level);
  const byName = new Map(
    schemas.map((schema) => {
      const known = schema.name === clustering?.column ? levels : undefined;
      return [schema.name, new SampledColumn(schema, total, mostLevels, known)];
    }),
  );
  const columns = [...byName.values()];
  const views = embeddings.map(([name, width]) => emptyView(name, width, missing));
  /** For each subject, what puts its values of a gene among those of all cells. They wait on scratch disk. */
  const expression: ((gene: number, all: Float32Array) => void)[] = [];
  const sample = new CellSample();
  const notes: string[] = [];
  const starts: number[] = [];

  for (const [i, subject] of subjects.entries()) {
    const { pipeline, name, values } = subject;
    const find = colourFinder(pipeline);
    const ownGenes = genes.map((gene) =>
      subject === reference ? gene : values === "none" ? -1 : find(ids[gene], symbols[gene]),
    );
    // Two genes of the reference may meet the same one here.
    const found = [...genes.keys()].filter((k) => ownGenes[k] >= 0 && ownGenes.indexOf(ownGenes[k]) === k);
    const drawn = [...embeddings.keys()].filter((k) => subject === reference || shared.has(embeddings[k][0]));
    const start = sample.names.length;
    starts.push(start);
    const files = await sample.take(pipeline, {
      cellCount: sizes[i],
      columns: pipeline.chain
        .columns()
        .flatMap((own) => (byName.has(own.name) ? [[own, byName.get(own.name) as SampledColumn] as const] : [])),
      axes: drawn.map((k) => [embeddings[k][0], views[k].axes.length]),
      expression: expressionOf(
        pipeline.chain,
        found.map((k) => ownGenes[k]),
        values === "counts",
      ),
      targets: drawn.flatMap((k) => views[k].axes.map((axis) => axis.values)),
    });
    await pipeline.flush(subject === query ? "Reading the query" : "Reading");
    const [shown, cellCount] = [sample.names.length - start, pipeline.chain.dataset.cellCount];
    const stored = wholeColumns(
      files,
      found.map(() => 8),
    );
    expression.push((k, all) => {
      if (found.includes(k)) all.set(stored(found.indexOf(k)) as Float64Array, start);
    });
    if (shown < cellCount)
      notes.push(
        `The scatter shows ${formatCount(shown)} of the ${formatCount(cellCount)} cells of ${name}, drawn at random with seed ${pipeline.session.seed}; \`maxCells\` changes that. The other plots use all cells.`,
      );
    if (values === "none") notes.push(`${name} holds no counts, so genes cannot colour its cells.`);
  }
  const crowded = columns.filter((column) => column.hasTooManyLevels).map(({ schema }) => schema.name);
  if (crowded.length > 0)
    notes.push(`Columns with over ${formatCount(mostLevels)} names cannot colour the cells: ${listNames(crowded)}.`);
  views.push(...qcView(columns));
  if (views.length === 0) return undefined;

  const referenceCells = starts[1] ?? sample.names.length;
  const note = describeValues(subjects);
  const ofColumns = columnColourings(columns, referenceCells, query ? [reference.name, query.name] : undefined);
  const { keys, names } = sample;
  const order = [...names.keys()].sort(
    (a, b) => Number(a >= referenceCells) - Number(b >= referenceCells) || keys[a] - keys[b],
  );
  const inOrder = (values: Float32Array) => {
    const ordered = new Float32Array(order.length);
    for (let cell = 0; cell < ordered.length; cell++) ordered[cell] = values[order[cell]];
    return ordered;
  };
  const shuffled = <Owner extends { values: Float32Array }>(owner: Owner) => ({
    ...owner,
    values: () => inOrder(owner.values),
  });
  const ofGenes = genes.map((gene, k) => {
    const values = () => {
      const all = missing();
      for (const fill of expression) fill(k, all);
      return inOrder(all);
    };
    return { name: plan.genes.get(gene) as string, group: "Genes", note, values } as const;
  });
  const data = {
    cellNames: order.map((cell) => names[cell]),
    referenceCells,
    views: views.map((view) => ({ ...view, axes: view.axes.map(shuffled) })),
    colourings: [...ofColumns.map(shuffled), ...ofGenes],
    firstColouring: firstColouring(ofColumns, query ? undefined : clustering?.column),
  };
  return { data, notes };
}
