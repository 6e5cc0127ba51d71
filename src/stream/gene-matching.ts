import { type GeneTable, withoutVersion } from "./genes.ts";

export type MatchRule = "id" | "unversioned id" | "symbol";

export interface GeneMatch {
  /** For each query gene, its place in the reference, or -1. */
  readonly map: Int32Array;
  /** For each reference gene, the rule that matched it. */
  readonly rules: readonly (MatchRule | undefined)[];
  /** Symbols left unmatched because they stand for several genes. */
  readonly ambiguous: readonly string[];
}

type Groups = Map<string, number[]>;

/** Keys are a name and a feature type, since an antibody can share a gene's name. */
function groupBy(genes: GeneTable, names: readonly string[], include: (gene: number) => boolean): Groups {
  const groups: Groups = new Map();
  names.forEach((name, gene) => {
    if (!include(gene)) return;
    const key = `${genes.featureTypes[gene]}\t${name}`;
    const group = groups.get(key);
    if (group) group.push(gene);
    else groups.set(key, [gene]);
  });
  return groups;
}

/** Where `other` repeats a symbol S, gathers S, S.1, S.2… (or S-1…) under S, undoing what R and scanpy do to repeats. */
function regroupNumbered(groups: Groups, other: Groups): Set<string> {
  const regrouped = new Set<string>();
  for (const [key, repeats] of other) {
    const first = groups.get(key);
    if (repeats.length < 2 || first?.length !== 1) continue;
    for (const separator of ".-") {
      const keys = repeats.slice(1).map((_, i) => `${key}${separator}${i + 1}`);
      if (!keys.every((numbered) => groups.get(numbered)?.length === 1 && !other.has(numbered))) continue;
      groups.set(key, [...first, ...keys.flatMap((numbered) => groups.get(numbered) ?? [])]);
      regrouped.add(key);
    }
  }
  return regrouped;
}

/** Applies each rule in turn to the genes that are still unmatched. Repeated ids pair up in their order. */
export function matchGenes(query: GeneTable, reference: GeneTable, order: readonly MatchRule[]): GeneMatch {
  const map = new Int32Array(query.ids.length).fill(-1);
  const rules = new Array<MatchRule | undefined>(reference.ids.length).fill(undefined);
  const ambiguous: string[] = [];
  for (const rule of order) {
    if (!map.includes(-1)) break;
    const namesOf = (genes: GeneTable) =>
      rule === "symbol" ? genes.symbols : rule === "id" ? genes.ids : genes.ids.map(withoutVersion);
    const ours = groupBy(query, namesOf(query), (gene) => map[gene] < 0);
    const theirs = groupBy(reference, namesOf(reference), (gene) => rules[gene] === undefined);
    const numbered = new Set(
      rule === "symbol" ? [...regroupNumbered(ours, theirs), ...regroupNumbered(theirs, ours)] : [],
    );
    for (const [key, genes] of ours) {
      const targets = theirs.get(key) ?? [];
      const isRepeated = genes.length > 1 || targets.length > 1;
      if (rule === "symbol" && targets.length > 0 && isRepeated && !numbered.has(key)) {
        ambiguous.push(query.symbols[genes[0]]);
        continue;
      }
      for (let i = 0; i < Math.min(genes.length, targets.length); i++) {
        map[genes[i]] = targets[i];
        rules[targets[i]] = rule;
      }
    }
  }
  if (order.includes("symbol") && map.includes(-1)) {
    // R writes a dash in a name as a dot, and numbers repeats with a dot where scanpy has a dash.
    const dotted = ({ symbols }: GeneTable) => symbols.map((symbol) => symbol.replaceAll("-", "."));
    const theirs = groupBy(reference, dotted(reference), (gene) => rules[gene] === undefined);
    for (const [key, genes] of groupBy(query, dotted(query), (gene) => map[gene] < 0)) {
      const targets = theirs.get(key);
      if (genes.length === 1 && targets?.length === 1) [map[genes[0]], rules[targets[0]]] = [targets[0], "symbol"];
    }
  }
  return { map, rules, ambiguous };
}
