import { GENE_EXPRESSION } from "../../stream/feature-types.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { once } from "../../stream/once.ts";

/** Whether the reference that an input is to join has a gene of this name. Such a name is then read as it was there. */
export type IsStored = (name: string) => boolean;

export function storedGeneTest(stored?: GeneTable): IsStored {
  const names = once(() => new Set(stored?.symbols.filter((_, gene) => stored.featureTypes[gene] === GENE_EXPRESSION)));
  return (name) => names().has(name);
}
