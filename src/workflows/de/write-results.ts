import { setImmediate } from "node:timers/promises";
import { textField } from "../../store/exports/fields.ts";
import { MOST_NUMBER_BYTES, spellNumber } from "../../store/exports/spell-number.ts";
import { TextFile } from "../../store/exports/text-file.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Results } from "./results.ts";

const ROWS_AT_ONCE = 2048;
const [TAB, NEW_LINE] = Buffer.from("\t\n");

/** Returns a function that spells rows. Its result lasts until the next call. */
function rowSpeller({ table, columns }: Results): (rows: Uint32Array) => Uint8Array {
  const quoted = columns.map(({ texts }) => texts?.map((text) => Buffer.from(text && textField(text))));
  const mostBytes = (values: Float64Array, texts?: readonly Buffer[]) =>
    texts
      ? values.reduce((bytes, place) => bytes + (place >= 0 ? texts[place].length : 0), 0)
      : values.length * MOST_NUMBER_BYTES;
  let out = Buffer.alloc(0);
  return (rows) => {
    const values = columns.map(({ field }) => table.values(rows, field));
    const room = values.reduce((bytes, own, i) => bytes + own.length + mostBytes(own, quoted[i]), 0);
    if (room > out.length) out = Buffer.allocUnsafeSlow(2 * room);
    return out.subarray(0, spellRows(values, quoted, out));
  };
}

function spellRows(values: readonly Float64Array[], quoted: readonly (Buffer[] | undefined)[], out: Buffer): number {
  let at = 0;
  for (let row = 0; row < values[0].length; row++) {
    for (let column = 0; column < values.length; column++) {
      const value = values[column][row];
      const texts = quoted[column];
      if (!texts) at = spellNumber(value, out, at);
      else if (value >= 0) for (let i = 0, text = texts[value | 0]; i < text.length; i++) out[at++] = text[i];
      out[at++] = TAB;
    }
    out[at - 1] = NEW_LINE;
  }
  return at;
}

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
  const spell = rowSpeller(results);
  const progress = { stage: "Writing", done: 0, total: order.length + significant.length, unit: "rows" };
  const write = async (file: TextFile, rows: Uint32Array, ending: string) => {
    await file.write(`${columns.map(({ name }) => textField(name)).join("\t")}\n`);
    for (let first = 0; first < rows.length; first += ROWS_AT_ONCE) {
      const some = rows.subarray(first, first + ROWS_AT_ONCE);
      await file.write(spell(some));
      progress.done += some.length;
      session.progress({ ...progress });
      await setImmediate(); // Lets an interruption through.
      session.signal?.throwIfAborted();
    }
    await file.write(ending);
  };
  await TextFile.with(allPath, false, (file) => write(file, order, leftOutLines(results)));
  await TextFile.with(significantPath, false, (file) => write(file, significant, ""));
}
