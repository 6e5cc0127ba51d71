// The pass that a merge asks for where a repeated symbol could stand for one gene or another.

import { countGenesByInput } from "../algorithms/genes/gene-counts.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import { type LoggedSession, withSession } from "../runtime/session.ts";
import { numbering } from "../store/arrays/gene-columns.ts";
import { Chain } from "../stream/chain.ts";
import { Dataset } from "../stream/dataset.ts";
import { geneTable } from "../stream/genes.ts";
import type { GeneCounter } from "../stream/merged-genes.ts";
import { ChainSource } from "./source.ts";

export function geneCounter(options: ExecutionOptions, given?: LoggedSession): GeneCounter {
  return async (inputs) => {
    // With numbers for names, every column keeps its place.
    function* numbered() {
      for (const [i, { cells, columnCount }] of inputs.entries()) {
        const genes = geneTable(numbering(1, columnCount));
        yield { cells, genes, geneColumns: [], notices: [], name: String(i), isNameGiven: true };
      }
    }
    const source = new ChainSource(new Chain(await Dataset.merge(numbered(), { geneJoin: "union" })), undefined, []);
    const count = async (session: LoggedSession) => countGenesByInput(await source.pipeline(session));
    const found = await (given ? count(given) : withSession(options, count)).finally(() => source.close());
    return inputs.map((_, input) => found.get(input) ?? []);
  };
}
