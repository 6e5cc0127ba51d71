import { type Column, freshName } from "../../stream/columns.ts";
import { describeGene } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { splitNames } from "../../stream/joined-names.ts";
import type { IsStored } from "./stored-genes.ts";

export function withSplitNames(input: Input, isStored: IsStored): Input {
  const { cells, genes: written, geneColumns, notices } = input;
  const split = splitNames(written);
  if (!split) return input;
  const { genes, joined, genomes } = split;
  const changed = joined.filter((gene) => genes.symbols[gene] !== written.symbols[gene]);
  if (2 * changed.filter((gene) => isStored(written.symbols[gene])).length > changed.length) return input;

  const isTaken = (name: string) => geneColumns.some((column) => column.name === name);
  const names = changed.length > 0 ? written.symbols : written.ids;
  const added: Column[] = [{ name: freshName("original_name", isTaken), type: "text", nullable: false, values: names }];
  if (genomes.some(Boolean) && !isTaken("genome"))
    added.push({ name: "genome", type: "text", nullable: genomes.includes(null), values: genomes });
  const example = changed[0] ?? joined[0];
  const reading = `${JSON.stringify(names[example])} is ${describeGene(genes, example)}`;
  return {
    ...input,
    genes,
    geneColumns: [...geneColumns, ...added],
    notices: [...notices, `${cells.label}: its joined gene names are taken apart, so that ${reading}.`],
  };
}
