// Flags that name a file with a list in it.

import type { OptionValues } from "commander";
import type { GeneSet } from "../algorithms/qc/gene-sets.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import { withRemoteAccess } from "../runtime/remote-access.ts";
import { readGeneList } from "../store/text/name-lists.ts";
import { readNumberList } from "../store/text/number-columns.ts";
import { interruptibly } from "../stream/remote/context.ts";
import { commaList, type GeneSetFlag } from "./values.ts";

type Flags = OptionValues & ExecutionOptions;

function readList<List>(path: string, flags: Flags, read: (path: string) => Promise<List>): Promise<List> {
  return withRemoteAccess(path, flags, (plain) => interruptibly(() => read(plain)));
}

/** Rules given under one name add up. */
async function geneSetsOf(rules: readonly GeneSetFlag[], flags: Flags): Promise<Record<string, GeneSet>> {
  const sets = new Map<string, GeneSet>();
  for (const { name, by, value } of rules) {
    const set = sets.get(name) ?? {};
    if (by === "prefix") set.prefixes = commaList(value, set.prefixes).filter(Boolean);
    else if (by === "pattern") set.pattern = set.pattern ? `${set.pattern}|${value}` : value;
    else
      set.genes = [
        ...(set.genes ?? []),
        ...(by === "file" ? await readList(value, flags, readGeneList) : commaList(value)),
      ];
    sets.set(name, set);
  }
  return Object.fromEntries(sets);
}

/** The flags, with the lists that some of them name read from their files. */
export async function withLists({ geneSet, geneList, target, ...flags }: Flags): Promise<object> {
  const geneSets = geneSet && (await geneSetsOf(geneSet, flags));
  const genes = geneList === undefined ? flags.genes : await readList(geneList, flags, readGeneList);
  return {
    ...flags,
    geneSets,
    genes,
    target: target && (await readList(target, flags, (path) => readNumberList(path, flags.decimal))),
  };
}
