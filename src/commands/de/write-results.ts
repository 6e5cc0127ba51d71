import { setImmediate } from "node:timers/promises";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { withArena } from "../../kernels/memory.ts";
import { withFlags } from "../../report/flags.ts";
import { textField } from "../../store/exports/fields.ts";
import { rowSpeller } from "../../store/exports/row-speller.ts";
import type { Session } from "../../stream/contracts.ts";
import { withFile } from "../../stream/files.ts";
import { startStage } from "../../stream/stage.ts";
import { COMMON_COLUMNS, type Results } from "./results.ts";

const ROWS_AT_ONCE = 16_384;

/** The names of all sections' columns, each once, with `reason` last. */
function headerOf(sections: readonly Results[]): string[] {
  const names = new Set(sections.flatMap(({ columns }) => columns.slice(0, -1).map(({ name }) => name)));
  return [...names, sections[0].columns[sections[0].columns.length - 1].name];
}

function leftOutLines({ table, part }: Results, header: readonly string[]): string {
  const { genes, reasons } = table.genes;
  const gap = header
    .slice(2, -1)
    .map((_, i) => `\t${part && i + 2 === COMMON_COLUMNS ? textField(part.name) : ""}`)
    .join("");
  return [...reasons]
    .sort(([a], [b]) => a - b)
    .map(
      ([gene, why]) =>
        `${textField(genes.ids[gene])}\t${textField(genes.symbols[gene])}${gap}\t${textField(withFlags(why))}\n`,
    )
    .join("");
}

/** Writes all rows, followed by the features that were left out, and the significant rows. `by` gives several sections. */
export async function writeResults(
  sections: readonly Results[],
  [allPath, significantPath]: readonly string[],
  session: Session,
) {
  const header = headerOf(sections);
  const total = sum(sections.map(({ order, significant }) => order.length + significant.length));
  const advance = startStage(session, "Writing", total, "rows");
  const append = (path: string, bytes: Uint8Array) => withFile(path, "a", (file) => file.write(bytes));
  for (const path of [allPath, significantPath]) append(path, Buffer.from(`${header.map(textField).join("\t")}\n`));
  for (const results of sections)
    await withArena(async (arena) => {
      const columns = header.map((name) => results.columns.find((column) => column.name === name));
      const spell = rowSpeller(
        columns.map((column) => column?.texts),
        arena,
      );
      for (const [path, rows] of [
        [allPath, results.order],
        [significantPath, results.significant],
      ] as const) {
        for (let first = 0; first < rows.length; first += ROWS_AT_ONCE) {
          const some = rows.subarray(first, first + ROWS_AT_ONCE);
          spell(
            columns.map((column) =>
              column ? results.table.values(some, column.field) : new Float64Array(some.length).fill(Number.NaN),
            ),
            (lines) => append(path, lines),
          );
          advance(some.length);
          await setImmediate(); // Lets an interruption through.
          session.signal?.throwIfAborted();
        }
      }
    });
  for (const results of sections) append(allPath, Buffer.from(leftOutLines(results, header)));
}
