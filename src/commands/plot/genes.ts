// The genes that a figure names, and how their values are taken.
import { type Expression, expressionOf } from "../../algorithms/genes/expression.ts";
import { observeLogged } from "../../algorithms/qc/check-counts.ts";
import { COUNTS } from "../../algorithms/qc/metric-rows.ts";
import { addQcIfNamed } from "../../algorithms/qc/named-columns.ts";
import { type CellbrookError, dataError, listNames } from "../../stream/errors.ts";
import { nearNames } from "../../stream/near-names.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { shownValues } from "../shown-values.ts";
import type { Plotting } from "./contracts.ts";

const MOST_EXPLAINED = 8;

/** For names that are no gene, nor any of the `columns` that would also have done. */
export function unknownGenes(
  pipeline: Pipeline,
  names: readonly string[],
  columns: readonly string[] = [],
): CellbrookError {
  const { genes, label } = pipeline;
  const guesses = names.slice(0, MOST_EXPLAINED).flatMap((name) => {
    const near = nearNames(name, columns.concat(genes.symbols));
    return near.length > 0
      ? listNames(near).replace(/, (?="[^"]*"$)/, " or ") + (names.length > 1 ? ` for ${listNames([name])}` : "")
      : [];
  });
  const remedy =
    guesses.length > 0
      ? `perhaps you mean ${guesses.join(", and ")}`
      : `give ids or symbols like ${listNames([...new Set([genes.ids[0], genes.symbols[0]])])}`;
  return dataError(label, `it has no gene ${columns.length > 0 ? "or column " : ""}${listNames(names)}`, remedy);
}

/** Has the next pass stop if only some inputs are normalized, since one scale cannot show both kinds. */
function requireOneKind({ pipeline, states }: Omit<Plotting, "paper">): void {
  const [{ inputs }, examples] = [pipeline.chain.dataset, new Map<boolean, string>()];
  observeLogged(pipeline, (input, isLogged) => {
    const { holds } = states[inputs.findIndex(({ cells }) => cells === input)].matrix;
    examples.set(isLogged || holds === "normalized", input.label);
    if (examples.size < 2) return;
    const problem = `its values look normalized, and those of ${examples.get(false)} do not`;
    throw dataError(
      String(examples.get(true)),
      problem,
      "give inputs of one kind, or choose their counts with `layer`",
    );
  });
}

/** For a pass that reads these genes. Counts that come without their totals get them. */
export async function prepareExpression({ pipeline, states }: Plotting, genes: readonly number[]): Promise<Expression> {
  if (genes.length === 0) return { genes, isCounts: false };
  const [values, { inputs }] = [await shownValues(pipeline, states), pipeline.chain.dataset];
  if (values === "none") {
    const empty = inputs.find(({ cells }) => cells.lacksValues)?.cells.label ?? pipeline.label;
    throw dataError(empty, "it holds no counts, so its genes cannot be drawn", "give the input that has them");
  }
  if (inputs.length > 1) requireOneKind({ pipeline, states });
  if (values === "counts") await addQcIfNamed(pipeline, [COUNTS]);
  return expressionOf(pipeline.chain, genes, values === "counts");
}
