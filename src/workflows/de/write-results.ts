import { setImmediate } from "node:timers/promises";
import { textField } from "../../store/exports/fields.ts";
import { TextFile } from "../../store/exports/text-file.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Results } from "./results.ts";

const ROWS_AT_ONCE = 2048;

/** As both R and pandas read it. */
function numberField(value: number): string {
  if (Number.isFinite(value)) return String(value);
  return Number.isNaN(value) ? "" : value > 0 ? "Inf" : "-Inf";
}

function leftOutLines({ table, columns }: Results): string {
  const { genes, reasons } = table.genes;
  const gap = "\t".repeat(columns.length - 2);
  return [...reasons]
    .sort(([a], [b]) => a - b)
    .map(([gene, why]) => `${textField(genes.ids[gene])}\t${textField(genes.symbols[gene])}${gap}${textField(why)}\n`)
    .join("");
}

/** Writes all rows, followed by the features that were left out, and the significant rows. Spells each row once. */
export function writeResults(results: Results, allPath: string, significantPath: string, session: Session) {
  const { table, columns, order, significant } = results;
  const quoted = columns.map(({ texts }) => texts?.map((text) => text && textField(text)));
  const lineOf = (row: number) => {
    let line = "";
    for (let i = 0; i < columns.length; i++) {
      const [value, texts] = [table.get(row, columns[i].field), quoted[i]];
      line += (texts ? (value >= 0 ? texts[value] : "") : numberField(value)) + (i + 1 < columns.length ? "\t" : "\n");
    }
    return line;
  };
  const write = async (all: TextFile, chosen: TextFile) => {
    for (const file of [all, chosen]) await file.write(`${columns.map(({ name }) => textField(name)).join("\t")}\n`);
    for (let first = 0, next = 0; first < order.length; first += ROWS_AT_ONCE) {
      session.progress({ stage: "Writing", done: first, total: order.length, unit: "rows" });
      let [lines, chosenLines] = ["", ""];
      for (const row of order.subarray(first, first + ROWS_AT_ONCE)) {
        const line = lineOf(row);
        lines += line;
        if (row !== significant[next]) continue;
        chosenLines += line;
        next++;
      }
      await all.write(lines);
      await chosen.write(chosenLines);
      await setImmediate(); // Lets an interruption through.
      session.signal?.throwIfAborted();
    }
    await all.write(leftOutLines(results));
  };
  return TextFile.with(allPath, false, (all) => TextFile.with(significantPath, false, (chosen) => write(all, chosen)));
}
