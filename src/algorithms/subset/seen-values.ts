// Which values the cells have, where only a pass can tell.

import { composed } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { bindCondition, parseCondition, type ValueTest, valueTester } from "./conditions.ts";

interface Search {
  readonly column: string;
  /** Only cells that pass all of these count. */
  readonly rules: readonly { readonly column: string; readonly test: ValueTest }[];
}

const seenValues = defineReducer<Search, Set<string>>({
  name: "seenValues",
  needs: ({ column, rules }) => [column, ...rules.map((rule) => rule.column)],
  ignoresValues: () => true,
  start({ column, rules }) {
    const seen = new Set<string>();
    const testers = rules.map(({ test }) => valueTester(test));
    return {
      add({ columns }) {
        const judged = rules.map((rule) => columns.get(rule.column) ?? []);
        for (const [cell, value] of (columns.get(column) ?? []).entries())
          if (value !== null && testers.every((passes, i) => passes(judged[i][cell]))) seen.add(String(value));
      },
      finish: () => seen,
    };
  },
  merge: (earlier, later) => new Set([...earlier, ...later]),
});

/** Has the next pass tell which of these values no cell has, whether or not a filter drops it. */
export function observeAbsent(
  pipeline: Pipeline,
  column: string,
  values: readonly string[],
  done: (absent: string[]) => void,
): void {
  const search: Search = { column, rules: [{ column, test: { operator: "in", values } }] };
  const judge = (seen: Set<string>) =>
    done(values.filter((value) => ![...seen].map(composed).includes(composed(value))));
  pipeline.observe(seenValues, search, judge, pipeline.chain.isComputed(column) ? undefined : 0);
}

/** Has the next pass name the samples of the cells that meet those of the conditions that are on the inputs' columns. */
export function observeSamples(
  pipeline: Pipeline,
  where: string | readonly string[] = [],
  done: (samples: string[]) => void,
): void {
  const { chain } = pipeline;
  const rules = [where].flat().flatMap((text) => {
    const condition = parseCondition(text);
    const schema = chain.dataset.columns.find(({ name }) => name.toLowerCase() === condition.column.toLowerCase());
    if (!schema || chain.isComputed(schema.name)) return [];
    return { column: schema.name, test: bindCondition(condition, schema, () => undefined) };
  });
  pipeline.observe(seenValues, { column: "sample", rules }, (seen) => done([...seen]));
}
