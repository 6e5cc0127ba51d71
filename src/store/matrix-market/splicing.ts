// In its USA mode, alevin-fry lists all genes three times: for their spliced, unspliced and ambiguous counts.
import { type GeneTable, subsetGenes } from "../../stream/genes.ts";

export const SPLICING_STATES: readonly string[] = ["spliced", "unspliced", "ambiguous"];

/** Each gene once, if they are listed so. */
export function genesOfStates(listed: GeneTable): GeneTable | undefined {
  const { ids } = listed;
  const count = ids.length / SPLICING_STATES.length;
  if (!Number.isInteger(count) || count === 0) return undefined;
  for (let gene = 0; gene < count; gene++)
    if (ids[count + gene] !== `${ids[gene]}-U` || ids[2 * count + gene] !== `${ids[gene]}-A`) return undefined;
  return subsetGenes(listed, [...Array(count).keys()]);
}

/** Those that a layer such as "spliced+ambiguous" names, if it names nothing else. By default all. */
export function statesOf(layer: string | undefined): readonly string[] | undefined {
  const named = layer?.split("+") ?? SPLICING_STATES;
  const states = SPLICING_STATES.filter((state) => named.includes(state));
  return states.length === named.length ? states : undefined;
}

export function bitsOf(states: readonly string[]): number {
  return states.reduce((bits, state) => bits | (1 << SPLICING_STATES.indexOf(state)), 0);
}
