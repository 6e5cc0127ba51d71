// Large tables of numbers and labels as TSV. Numbers get 15 significant digits, as R writes them, and infinity is Inf,
// which R and pandas both read.
import { kernels } from "../../kernels/index.ts";
import { Arena, addressOf } from "../../kernels/memory.ts";
import { once } from "../../stream/once.ts";
import { textField } from "../../stream/text-field.ts";

/** The texts that a column's values stand for, as fields in kernel memory. */
export interface Labels {
  /** The address of each, and that of the end. */
  readonly bounds: Uint32Array;
  readonly longest: number;
}

export interface SpelledColumn {
  /** Absent if it holds numbers. */
  readonly labels?: Labels;
  /** Gives the values from row `first` on. A label is its place in the list, and NaN an empty field. */
  fill(values: Float64Array, first: number): void;
}

const MOST_NUMBER_BYTES = 24;
/** Few enough to stay in the cache. */
const BYTES_AT_ONCE = 1 << 19;

const powersOfTen = once(() => Float64Array.from({ length: 618 }, (_, i) => Number(`1e${i - 308}`)));

export function labelsOf(texts: readonly string[], arena: Arena): Labels {
  const fields = texts.map((text) => text && textField(text));
  const bytes = arena.bytes(fields.reduce((total, field) => total + Buffer.byteLength(field), 0));
  const [view, bounds] = [Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), arena.uint32(fields.length + 1)];
  let longest = 0;
  bounds[0] = addressOf(bytes);
  for (let i = 0; i < fields.length; i++) {
    bounds[i + 1] = bounds[i] + (fields[i] ? view.write(fields[i], bounds[i] - bounds[0]) : 0);
    longest = Math.max(longest, bounds[i + 1] - bounds[i]);
  }
  return { bounds, longest };
}

/** Yields the lines of some rows at a time, which last until the next. */
export function* spellRows(columns: readonly SpelledColumn[], rowCount: number): Generator<Uint8Array> {
  const arena = new Arena();
  try {
    const lineBytes = columns.reduce((total, { labels }) => total + 1 + (labels?.longest ?? MOST_NUMBER_BYTES), 0);
    // With an odd number, the columns fall into different sets of the cache.
    const most = Math.floor(BYTES_AT_ONCE / lineBytes) | 1;
    const lists = arena.copyUint32(columns.map(({ labels }) => (labels ? addressOf(labels.bounds) : 0)));
    const [values, out] = [arena.float64(most * columns.length), arena.bytes(most * lineBytes)];
    const powers = arena.copyFloat64(powersOfTen());
    for (let first = 0; first < rowCount; first += most) {
      const rows = Math.min(most, rowCount - first);
      for (const [i, column] of columns.entries()) column.fill(values.subarray(i * rows, (i + 1) * rows), first);
      yield out.subarray(0, kernels.spellLabelledRows(values, rows, columns.length, lists, powers, out));
    }
  } finally {
    arena.release();
  }
}
