// What the names in `color` stand for: groups, numbers or genes.

import { describeExpression } from "../../algorithms/genes/expression.ts";
import { PREDICTED } from "../../algorithms/labels/columns.ts";
import { areNumberedGroups, namesCellTypes, namesClusters } from "../../algorithms/pseudobulk/group-names.ts";
import { COUNTS } from "../../algorithms/qc/metric-rows.ts";
import { addQcIfNamed } from "../../algorithms/qc/named-columns.ts";
import type { Shading } from "../../algorithms/scatter/top-cells.ts";
import { addGeneColumns, geneColumn, observeRange } from "../../algorithms/scatter/values.ts";
import type { Colouring } from "../../report/plots/embedding-keys.ts";
import type { Chain } from "../../stream/chain.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import { isTextual } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { colourFinder } from "../report/gene-facts.ts";
import type { Plotting } from "./contracts.ts";
import { prepareExpression, unknownGenes } from "./genes.ts";
import type { Levels } from "./levels.ts";
import { observeFewLevels, observeLevels } from "./levels.ts";

/** For the passes, and for the key. */
export type Colours = Shading & Colouring;

const [MOST_CANDIDATES, MOST_USUAL_LEVELS] = [8, 100];

const hasLevels = ({ type }: ColumnSchema) => isTextual(type) || type === "boolean";

/** Has the next pass find its levels, if it holds a few groups. */
function observeIfGroups(pipeline: Pipeline, column: ColumnSchema): () => Levels | undefined {
  const observed = observeFewLevels(pipeline, column);
  return () => {
    const found = observed();
    return found && (hasLevels(column) || areNumberedGroups(column.name, found.names.map(Number))) ? found : undefined;
  };
}

/** Makes a pass for cell types that most cells have, or else clusters, or else samples. Failing those, the depth. */
export async function usualColouring({ pipeline, states }: Plotting): Promise<string> {
  const columns = pipeline.chain.columns();
  const isOwn = (name: string) => states[0].derived[`obs/${name}`]?.command === "leiden";
  const tests = [
    (name: string) => namesCellTypes(name) && !name.startsWith(PREDICTED),
    namesCellTypes,
    (name: string) => name === "leiden",
    (name: string) => isOwn(name) || namesClusters(name),
  ];
  const likely = new Set(tests.flatMap((test) => columns.filter(({ name, type }) => type !== "boolean" && test(name))));
  const candidates = [...[...likely].slice(0, MOST_CANDIDATES), pipeline.chain.column("sample")];
  const observed = candidates.map((column) => observeIfGroups(pipeline, column));
  await pipeline.flush("Choosing the colours");
  const place = observed.findIndex((found) => {
    const { levels = [], missing = 0 } = found() ?? {};
    const cells = levels.reduce((sum, level) => sum + level.cells, 0);
    return levels.length > 1 && levels.length <= MOST_USUAL_LEVELS && cells > missing;
  });
  return candidates[place]?.name ?? (columns.some(({ name }) => name === COUNTS) ? COUNTS : "sample");
}

type Choice = { readonly column: ColumnSchema; readonly as?: string } | { readonly gene: number };

/** A column wins over a gene, and an exact name over one in another letter case. */
function choose(chain: Chain, findGene: (name: string) => number, text: string): Choice | undefined {
  const columns = chain.columns();
  const exact = columns.find(({ name }) => name === text);
  if (exact) return { column: exact };
  const [, bare = text, as] = /^(.+):(category|number|gene)$/s.exec(text) ?? [];
  if (as && as !== "gene") return { column: chain.findColumn(bare), as };
  const gene = findGene(bare);
  const alike = as ? [] : columns.filter(({ name }) => name.toLowerCase() === text.toLowerCase());
  if (alike.length === 1 && chain.genes().symbols[gene] !== text) return { column: alike[0] };
  return gene < 0 ? undefined : { gene };
}

function ofLevels({ name }: ColumnSchema, { levels, missing }: Levels): Colours {
  return { name, column: name, levels, keys: levels.map(({ key }) => key), hasMissing: missing > 0 };
}

function observeNumbers(pipeline: Pipeline, column: string, name: string, unit?: string): () => Colours {
  const observed = observeRange(pipeline, column);
  return () => {
    const { missing, ...range } = observed();
    return { name, column, unit, ...range, hasMissing: missing > 0 };
  };
}

function observeColumn(pipeline: Pipeline, column: ColumnSchema, as?: string): () => Colours {
  if (as === "number" && isTextual(column.type))
    throw dataError(pipeline.label, `the column ${JSON.stringify(column.name)} holds text`, "leave out :number");
  if (as ? as === "category" : hasLevels(column)) {
    const levels = observeLevels(pipeline, column, "`color`");
    return () => ofLevels(column, levels());
  }
  const numbers = observeNumbers(pipeline, column.name, column.name);
  const groups = as ? undefined : observeIfGroups(pipeline, column);
  return () => {
    const levels = groups?.();
    return levels ? ofLevels(column, levels) : numbers();
  };
}

/** Has the next pass find the levels or the range of each. The function that is returned gives them after it. */
export async function observeColourings(plotting: Plotting, names: readonly string[]): Promise<() => Colours[]> {
  const { pipeline } = plotting;
  await addQcIfNamed(pipeline, names);
  const [{ chain, genes: table }, findGene] = [pipeline, colourFinder(pipeline)];
  const choices = names.map((name) => choose(chain, findGene, name));
  const unknown = names.filter((_, i) => !choices[i]);
  const columns = chain.columns().map(({ name }) => name);
  if (unknown.length > 0) throw unknownGenes(pipeline, unknown, columns);
  const genes = choices.flatMap((choice) => (choice && "gene" in choice ? choice.gene : []));
  const expression = await prepareExpression(plotting, genes);
  if (genes.length > 0) addGeneColumns(pipeline, expression);
  const unit = describeExpression(expression.isCounts);
  const observed = (choices as Choice[]).map((choice) =>
    "column" in choice
      ? observeColumn(pipeline, choice.column, choice.as)
      : observeNumbers(pipeline, geneColumn(genes.indexOf(choice.gene)), table.symbols[choice.gene], unit),
  );
  return () => observed.map((colours) => colours());
}
