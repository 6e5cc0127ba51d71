// The names that the reader gives to the clusters of a column. The browser keeps them under the cells, their
// clusters and the store's own names, so a report that is made again finds them only if all those are the same.
import { textField } from "../../stream/text-field.ts";
import { type Colours, data, valuesOf } from "./data.ts";
import { fingerprint, Memory } from "./memory.ts";

type Named = readonly [level: string, name: string];

interface Kept {
  readonly names: readonly Named[];
  readonly heading?: string;
  readonly firstFile?: string;
}

function* identity(column: Colours, stored: readonly Named[]): Generator<string> {
  const codes = valuesOf(column);
  yield column.name;
  yield* stored.flat();
  for (let cell = 0; cell < data.referenceCells; cell++)
    yield `${data.cellNames[cell]} ${column.levels?.[codes[cell]]}`;
}

export class Names {
  readonly #memory: Memory<Kept>;
  #kept: Kept;
  /** False once the browser has refused to keep them. */
  areKept = true;

  /** `stored` has each cluster, with any name that it has in the store. */
  constructor(column: Colours, stored: readonly Named[]) {
    this.#memory = new Memory("localStorage", `names ${fingerprint(identity(column, stored))}`);
    this.#kept = { names: stored };
  }

  /** Another tab may have changed them. */
  recall(): void {
    if (this.areKept) this.#kept = this.#memory.read() ?? this.#kept;
  }

  /** Of the store's new column, if the reader chose one. */
  get heading(): string | undefined {
    return this.#kept.heading;
  }

  /** The name of the first table that was saved under that heading. */
  get firstFile(): string | undefined {
    return this.#kept.firstFile;
  }

  /** Without spaces at its ends, which would make a second cell type. Empty if it has none. */
  of(level: string): string {
    return this.#kept.names.find(([own]) => own === level)?.[1].trim() ?? "";
  }

  give(level: string, name: string): void {
    const given: Named = [level, name];
    this.change({ names: this.#kept.names.map((named) => (named[0] === level ? given : named)) });
  }

  change(change: Partial<Kept>): void {
    this.#kept = { ...this.#kept, ...change };
    this.areKept = this.#memory.write(this.#kept);
  }

  /** Whether all that were given could be read as numbers, or as true and false. */
  get lookLikeValues(): boolean {
    const given = this.#kept.names.map(([level]) => this.of(level)).filter(Boolean);
    return given.length > 0 && given.every((name) => /^([\d.,e+-]+|true|false|NA|NaN)$/i.test(name));
  }

  /** As `annotate` reads it. The byte-order mark tells Excel the encoding. */
  table(headings: readonly string[], declaresTypes: boolean): string {
    const types = declaresTypes ? [["TYPE", "group"]] : [];
    const rows = [headings, ...types, ...this.#kept.names.map(([level]) => [level, this.of(level)])];
    return `\ufeff${rows.map((row) => `${row.map((text) => text && textField(text)).join("\t")}\n`).join("")}`;
  }
}

/** Of the columns whose clusters can be named. */
export const namesByColumn = new Map<Colours, Names>();

function givenName(column: Colours, level: string): string {
  return namesByColumn.get(column)?.of(level).replace(/\s+/g, " ") ?? "";
}

/** For the scatter: the name that the reader gave, or else the level. */
export function levelNames(column: Colours): string[] {
  return column.levels?.map((level) => givenName(column, level) || level) ?? [];
}

/** For lists: the level, and any name that the reader gave. */
export function levelTitle(column: Colours, code: number): string {
  const level = column.levels?.[code] ?? "–";
  const given = givenName(column, level);
  return given ? `${level} · ${given}` : level;
}
