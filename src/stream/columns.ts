import { bytesOf } from "../kernels/memory.ts";
import { type Levels, MANY_LEVELS, uniteLevels } from "./levels.ts";
import { hasRepeats, joinLists, mapToList } from "./lists.ts";

/** One value for each cell or gene. Numbers and booleans (0, 1) mark a missing value with NaN, text with null. */
export type ColumnValues = Float64Array | readonly (string | null)[];

export type ColumnType = "number" | "integer" | "boolean" | "text" | "category";

export interface ColumnSchema {
  readonly name: string;
  /** The values of a `category` arrive as text. */
  readonly type: ColumnType;
  /** Whether values may be missing. */
  readonly nullable: boolean;
  readonly levels?: readonly string[];
  /** What a category's levels stand for, if not text. */
  readonly levelType?: "number" | "integer" | "boolean";
  readonly ordered?: boolean;
  /** About the length of its texts, if they are long. */
  readonly textLength?: number;
}

/** A whole column, with its description. */
export interface Column extends ColumnSchema {
  readonly values: ColumnValues;
}

/** The column that holds each cell's name. */
export const CELL_NAME = "_index";

export function isTextual(type: ColumnType): boolean {
  return type === "text" || type === "category";
}

/** A table with more is wide, however few its rows. */
export const MANY_COLUMNS = 256;

/** What a name or another short text takes in memory. */
export const NAME_BYTES = 64;

/** For `textLength`, from their mean. It is a power of two, so that more cells seldom change it. */
export function textLengthOf(mean: number): Pick<ColumnSchema, "textLength"> {
  return mean > 2 * NAME_BYTES ? { textLength: 2 ** Math.ceil(Math.log2(mean)) } : {};
}

export function meanLength(texts: readonly (string | null)[]): number {
  return texts.reduce((sum, text) => sum + (text?.length ?? 0), 0) / Math.max(1, texts.length);
}

/** About what one value takes in memory. The cells of a category share the texts of its levels, unless those are many. */
export function bytesInCell({ type, levels, textLength }: Omit<ColumnSchema, "levels"> & { levels?: Levels }): number {
  if (!isTextual(type)) return 8;
  return textLength ?? (levels && levels.length < MANY_LEVELS ? 16 : NAME_BYTES);
}

/** Position -1 gives a missing value. */
export function gatherValues(values: ColumnValues, positions: ArrayLike<number>): ColumnValues {
  if (!(values instanceof Float64Array)) return mapToList(positions, (position) => values[position] ?? null);
  const gathered = new Float64Array(positions.length);
  for (let i = 0; i < gathered.length; i++) gathered[i] = positions[i] < 0 ? Number.NaN : values[positions[i]];
  return gathered;
}

export function joinNumbers(runs: readonly Float64Array[]): Float64Array {
  const { buffer, byteOffset, length } = Buffer.concat(runs.map(bytesOf));
  return new Float64Array(buffer, byteOffset, length / 8);
}

export function joinValues(runs: readonly ColumnValues[]): ColumnValues {
  return runs[0] instanceof Float64Array ? joinNumbers(runs as Float64Array[]) : joinLists(runs as (string | null)[][]);
}

export function asText(values: ColumnValues, type: ColumnType): readonly (string | null)[] {
  if (!(values instanceof Float64Array)) return values;
  const spell = (value: number) => (type === "boolean" ? ["False", "True"][value] : String(value));
  return mapToList(values, (value) => (Number.isNaN(value) ? null : spell(value)));
}

/** "é" can be one character or two, and macOS names files by the second form. */
export function composed<Value>(value: Value): Value | string {
  return typeof value === "string" ? value.normalize() : value;
}

/** The narrowest description that holds the values of both. */
export function unifyColumns(a: ColumnSchema, b: ColumnSchema): ColumnSchema {
  const longest = Math.max(a.textLength ?? 0, b.textLength ?? 0);
  const common = { name: a.name, nullable: a.nullable || b.nullable, ...textLengthOf(longest) };
  if (a.levels && b.levels) {
    const levels = uniteLevels(a.levels, b.levels);
    const ordered = a.ordered && b.ordered && b.levels.every((level, i) => level === a.levels?.[i]);
    return {
      ...common,
      type: "category",
      levels,
      ordered,
      levelType: a.levelType === b.levelType ? a.levelType : undefined,
    };
  }
  if (a.type === b.type) return { ...common, type: a.type };
  if (isTextual(a.type) || isTextual(b.type)) return { ...common, type: "text" };
  return { ...common, type: a.type === "number" || b.type === "number" ? "number" : "integer" };
}

/** `name`, or the first of `name-1`, `name-2`… that is not taken. */
export function freshName(name: string, isTaken: (candidate: string) => boolean): string {
  let candidate = name;
  for (let suffix = 1; isTaken(candidate); suffix++) candidate = `${name}-${suffix}`;
  return candidate;
}

/** Keeps the first of each name, and numbers the repeats. */
export function makeUnique(names: readonly string[]): string[] {
  if (!hasRepeats(names)) return [...names];
  const taken = new Set(names);
  const lastSuffix = new Map<string, number>();
  return names.map((name) => {
    let suffix = lastSuffix.get(name);
    if (suffix === undefined) {
      lastSuffix.set(name, 0);
      return name;
    }
    while (taken.has(`${name}-${++suffix}`));
    lastSuffix.set(name, suffix);
    taken.add(`${name}-${suffix}`);
    return `${name}-${suffix}`;
  });
}

/** No file can give a column such a name, so these pass along with the columns and are never shown or written. */
export function internalColumn(name: string): string {
  return `\0${name}`;
}

const EMBEDDING = internalColumn("embedding:");

/** The column that is true for the cells on a given list. */
export const IS_LISTED = internalColumn("listed");

export function isInternal(name: string): boolean {
  return name.startsWith(internalColumn(""));
}

/** Asks for an input's embedding wherever columns are asked for. */
export function embeddingKey(name: string): string {
  return EMBEDDING + name;
}

export function embeddingName(key: string): string | undefined {
  return key.startsWith(EMBEDDING) ? key.slice(EMBEDDING.length) : undefined;
}
