// Which embeddings are cellbrook's to replace, and what becomes of all others.

import { safeNames } from "../../store/anndata/elements.ts";
import { foldedName } from "../../store/output/staging.ts";
import { freshName } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { listNames } from "../../stream/errors.ts";
import type { InputCells } from "../../stream/input.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { readStored } from "../load-analysis.ts";
import { overwrittenLayouts } from "../overwritten.ts";
import { dependents } from "../state.ts";

/** Those that cellbrook's models have made of its counts. */
async function analysedEmbeddings(cells: InputCells, session: Session): Promise<string[]> {
  if (!cells.embeddings?.size) return [];
  const stored = await readStored(cells);
  const parts = dependents(stored.state.derived, ["X"]);
  const overwritten = (await overwrittenLayouts(cells, stored, session)).map(({ embedding }) => embedding);
  return [...cells.embeddings.keys()].filter((name) => parts.includes(`obsm/${name}`) && !overwritten.includes(name));
}

/** The embeddings of a store that cells are to join. */
export interface JoinedEmbeddings {
  readonly widths: ReadonlyMap<string, number>;
  /** Those that cellbrook makes there. Absent without models, where the inputs' own are taken as they are. */
  readonly made?: readonly string[];
}

/**
 * Has the dataset give every embedding of its inputs, but for those of an earlier analysis by cellbrook. One whose name
 * a model has taken, or an embedding of another width, is kept as NAME_input.
 */
export async function lastingEmbeddings(
  { chain, session, label }: Pipeline,
  { widths, made }: JoinedEmbeddings = { widths: new Map(), made: [] },
): Promise<ReadonlyMap<string, number>> {
  const { dataset } = chain;
  const keyOf = (name: string) => foldedName(safeNames([name])[0]);
  const taken = new Set([...chain.computedEmbeddings().keys(), ...(made ?? [])].map(keyOf));
  const known = new Map(Array.from(widths, ([name, width]) => [keyOf(name), { name, width }]));
  const [outdated, renamed] = [new Set<string>(), new Set<string>()];
  const choices: Map<string, string>[] = [];
  for (const { cells } of dataset.inputs) {
    const analysed = made ? await analysedEmbeddings(cells, session) : [];
    const chosen = new Map<string, string>();
    for (const [own, width] of cells.embeddings ?? []) {
      if (analysed.includes(own)) {
        outdated.add(own);
        continue;
      }
      const isTaken = (name: string) => {
        const other = known.get(keyOf(name));
        return taken.has(keyOf(name)) || (other !== undefined && (other.width !== width || chosen.has(other.name)));
      };
      const free = isTaken(own) ? freshName(`${own}_input`, isTaken) : own;
      const { name } = known.get(keyOf(free)) ?? { name: free };
      known.set(keyOf(free), { name, width });
      chosen.set(name, own);
      if (free !== own) renamed.add(`${JSON.stringify(own)} is kept as ${JSON.stringify(name)}`);
    }
    choices.push(chosen);
  }
  dataset.chooseEmbeddings(choices);
  const partial = [...dataset.embeddings.keys()].filter((name) => choices.some((chosen) => !chosen.has(name)));
  if (outdated.size > 0) session.notice(`${label}: left out ${listNames([...outdated])}, made by an earlier analysis.`);
  for (const sentence of renamed) session.notice(`${label}: its embedding ${sentence}, since that name is taken.`);
  if (partial.length > 0)
    session.notice(`${label}: not every input has ${listNames(partial)}, so some cells get missing values there.`);
  return dataset.embeddings;
}
