import { setImmediate } from "node:timers/promises";
import { Arena } from "../../kernels/memory.ts";
import { textField } from "../../store/exports/fields.ts";
import { rowSpeller } from "../../store/exports/row-speller.ts";
import type { Session } from "../../stream/contracts.ts";
import { withFile } from "../../stream/files.ts";
import type { Results } from "./results.ts";

const ROWS_AT_ONCE = 16_384;

function leftOutLines({ table, columns }: Results): string {
  const { genes, reasons } = table.genes;
  const gap = "\t".repeat(columns.length - 2);
  return [...reasons]
    .sort(([a], [b]) => a - b)
    .map(([gene, why]) => `${textField(genes.ids[gene])}\t${textField(genes.symbols[gene])}${gap}${textField(why)}\n`)
    .join("");
}

/** Writes all rows, followed by the features that were left out, and then the significant rows. */
export async function writeResults(results: Results, allPath: string, significantPath: string, session: Session) {
  const { columns, order, significant } = results;
  const progress = { stage: "Writing", done: 0, total: order.length + significant.length, unit: "rows" };
  const append = (path: string, bytes: Uint8Array) => withFile(path, "a", (file) => file.write(bytes));
  const arena = new Arena();
  try {
    const spell = rowSpeller(
      columns.map(({ texts }) => texts),
      arena,
    );
    for (const [path, rows] of [
      [allPath, order],
      [significantPath, significant],
    ] as const) {
      append(path, Buffer.from(`${columns.map(({ name }) => textField(name)).join("\t")}\n`));
      for (let first = 0; first < rows.length; first += ROWS_AT_ONCE) {
        session.progress({ ...progress });
        const some = rows.subarray(first, first + ROWS_AT_ONCE);
        spell(
          columns.map(({ field }) => results.values(some, field)),
          (lines) => append(path, lines),
        );
        progress.done += some.length;
        await setImmediate(); // Lets an interruption through.
        session.signal?.throwIfAborted();
      }
    }
    append(allPath, Buffer.from(leftOutLines(results)));
  } finally {
    arena.release();
  }
}
