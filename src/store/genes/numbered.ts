// Genes that have row numbers in place of names, as in AnnData that was converted from Seurat.

import { asText, type Column, isTextual } from "../../stream/columns.ts";
import { listNames } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { areGeneIds, areRowNumbers, axisOfNames, GENE_HEADINGS, isHeading } from "../text/name-looks.ts";
import type { IsStored } from "./stored-genes.ts";

/** Entrez ids rise too, but of any hundred genes some are beyond this. */
const MOST_ROWS = 2 ** 17;
const NAME_HEADING = /^(_?index|var_names|(feature|gene)[ _.]?(list|short))$/i;

const isNumber = (name: string) => /^\d+$/.test(name);

function rise(names: readonly string[]): boolean {
  return names.every(
    (name, i) => isNumber(name) && Number(name) < MOST_ROWS && Number(name) > Number(names[i - 1] ?? -1),
  );
}

interface Candidate {
  readonly name: string;
  readonly values: readonly string[];
}

/** Names hardly repeat, unlike biotypes and chromosomes. */
function candidatesIn(columns: readonly Column[]): Candidate[] {
  return columns
    .filter(({ type }) => isTextual(type))
    .map(({ name, values, type }) => ({ name, values: asText(values, type).map((value) => value ?? "") }))
    .filter(({ values }) => 2 * new Set(values.filter((value) => /[a-z]/i.test(value))).size > values.length);
}

/** The best by content and then by heading, and any that are as good but hold other names. */
function symbolsAmong(candidates: readonly Candidate[]): Candidate[] {
  const ranks = candidates.map(({ name, values }) => {
    const isPlain = isHeading(name, "name") || NAME_HEADING.test(name);
    const byHeading = isHeading(name, "symbol") ? 3 : isHeading(name, ...GENE_HEADINGS) ? 2 : Number(isPlain);
    return byHeading + 4 * Number(axisOfNames(values) === "genes");
  });
  const [best, ...rivals] = candidates.filter((_, i) => ranks[i] > 0 && ranks[i] === Math.max(...ranks));
  const differs = ({ values }: Candidate) =>
    2 * values.filter((name, i) => name !== best.values[i]).length > values.length;
  return best ? [best, ...rivals.filter(differs)] : [];
}

export function withNamesForNumbers(input: Input, isStored: IsStored): Input {
  const { cells, genes, geneColumns, notices } = input;
  // Row numbers outlast a filter in AnnData. Elsewhere, numbers with gaps or beside symbols are ids.
  const isFrame = /h5ad|AnnData|MuData/.test(cells.format);
  const lacksSymbols = areRowNumbers(genes.symbols) || (isFrame && genes.symbols.every(isNumber));
  const lacksIds =
    ((isFrame || lacksSymbols) && areRowNumbers(genes.ids)) ||
    (isFrame && (lacksSymbols || genes.ids.length > 100) && rise(genes.ids));
  if ((!lacksIds && !lacksSymbols) || genes.ids.length === 0) return input;
  if (lacksIds && lacksSymbols && genes.symbols.slice(0, 100).some(isStored)) return input;

  const candidates = candidatesIn(geneColumns);
  const ofIds = candidates.filter(({ values }) => areGeneIds(values));
  const idColumn = lacksIds ? ofIds.at(0) : undefined;
  const ofSymbols = lacksSymbols ? symbolsAmong(candidates.filter((one) => !ofIds.includes(one))) : [];
  const symbolColumn = ofSymbols.length === 1 ? ofSymbols[0] : undefined;
  const ids = lacksIds ? idColumn?.values : genes.ids;
  const symbols = lacksSymbols ? symbolColumn?.values : genes.symbols;
  if (!idColumn && !symbolColumn && genes.ids[0] === genes.symbols[0] && lacksSymbols) {
    if (ofSymbols.length === 0) return input;
    const problem = `its genes stay numbered, since ${listNames(ofSymbols.map(({ name }) => name))} name them differently`;
    return { ...input, notices: [...notices, `Warning: ${cells.label}: ${problem}; rename one to "gene_symbols".`] };
  }
  const columns = [idColumn, symbolColumn].flatMap((column) => (column ? JSON.stringify(column.name) : []));
  const source = columns.length > 0 ? `the column ${columns.join(" and ")}` : `their ${ids ? "ids" : "symbols"}`;
  return {
    ...input,
    genes: {
      ...genes,
      ids: genes.ids.map((number, gene) => ids?.[gene] || symbols?.[gene] || number),
      symbols: genes.symbols.map((number, gene) => symbols?.[gene] || ids?.[gene] || number),
    },
    notices: [...notices, `${cells.label}: its genes are numbered, so they are named by ${source}.`],
  };
}
