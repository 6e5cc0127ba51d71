// Which of the reference's embeddings a query can be drawn in.

import { isDeepStrictEqual } from "node:util";
import { dataError, listNames } from "../../stream/errors.ts";
import { transformOf } from "../../stream/registry.ts";
import type { Subject } from "./subject.ts";

/** Whether an analysis made an embedding, as it does `X_umap`, and not a measurement, as of positions in a tissue. */
const isFromAnalysis = (embedding: string) => embedding.startsWith("X_") && embedding !== "X_spatial";

type Analysed = Pick<Subject, "analysis">;

function modelsOf({ analysis }: Analysed) {
  const all = (analysis?.models ?? []).map((model) => ({ model, transform: transformOf(model.kind) }));
  const byEmbedding = new Map(
    all.flatMap(({ model, transform }) =>
      transform.embedding ? [[transform.embedding(model)[0], model] as const] : [],
    ),
  );
  const first = all.findIndex(({ transform }) => transform.embedding);
  // Cell filters move no cell, and their tallies may differ.
  const leading = all.slice(0, first < 0 ? undefined : first + 1).filter(({ transform }) => !transform.dropsCells);
  return { leading: leading.map(({ model }) => model), byEmbedding };
}

/** Whether their stored models show that the same steps placed all of them in this embedding. */
export function haveOneSpace(inputs: readonly Analysed[], embedding: string): boolean {
  const [first, ...others] = inputs
    .map(modelsOf)
    .map(({ leading, byEmbedding }) => ({ leading, model: byEmbedding.get(embedding) }));
  return first.model !== undefined && others.every((other) => isDeepStrictEqual(first, other));
}

/** Refuses a query that lies in another space, and warns of each layout that it must be left out of. */
export function sharedEmbeddings(reference: Subject, query: Subject, notice: (message: string) => void): Set<string> {
  const [own, other] = [reference, query].map(modelsOf);
  const [widths, otherWidths] = [reference, query].map(({ pipeline }) => pipeline.chain.dataset.embeddings);
  const remedy = `project its cells onto ${reference.name} with \`cellbrook project\``;
  if (reference.analysis && query.analysis && !isDeepStrictEqual(own.leading, other.leading))
    throw dataError(
      query.path,
      `its models are not those of ${reference.path}, so its cells lie in another space`,
      remedy,
    );
  if (reference.state.training === "other" && query.analysis && query.state.training !== "other")
    notice(
      `Warning: ${reference.name} is a projection, but is shown as the reference; to show it as the query, name it last.`,
    );
  const isChecked = reference.analysis !== undefined && query.analysis !== undefined;
  const shared = [...widths.keys()].filter(
    (name) =>
      otherWidths.get(name) === widths.get(name) &&
      (!isChecked || isDeepStrictEqual(own.byEmbedding.get(name), other.byEmbedding.get(name))),
  );
  if (shared.length === 0 && widths.size > 0)
    throw dataError(query.path, `it shares no embedding with ${reference.path}`, remedy);
  const lacking = [...widths.keys()].filter(
    (name) => (reference.analysis ? own.byEmbedding.has(name) : isFromAnalysis(name)) && !shared.includes(name),
  );
  if (lacking.length > 0)
    notice(
      `Warning: ${query.name} was not placed in the reference's present ${listNames(lacking)}, and is not drawn there; project it again.`,
    );
  const unchecked = shared.filter((name) => isFromAnalysis(name) && !(isChecked && own.byEmbedding.has(name)));
  if (unchecked.length > 0)
    notice(
      `Warning: no stored model shows that ${query.name} and ${reference.name} share the space of ${listNames(unchecked)}; the overlay means nothing unless they do.`,
    );
  return new Set(shared);
}
