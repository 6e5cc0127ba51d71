// A long column of numbers for the genes waits on scratch disk, and its `values` are read when they are asked for.

import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bytesOf, discard } from "../buffers.ts";
import { type Column, type ColumnValues, gatherValues } from "../columns.ts";
import { isIdentity } from "../genes.ts";
import { collectGarbage, isLong, runsOfGenes } from "../long-lists.ts";
import { currentRemoteSession } from "../remote/context.ts";
import { sharedNames } from "../shared-names.ts";
import { scratchFolder } from "./place.ts";

interface Holder<Values = ColumnValues> {
  readonly values: Values;
}

interface ValueFile {
  readonly descriptor: number;
  readonly length: number;
}

/** By the getters that read them. */
const files = new WeakMap<object, ValueFile>();
const unused = new FinalizationRegistry<number>((descriptor) => closeSync(descriptor));
/** The last two that were read, until the next turn, so that a loop may ask for them again and again. */
const recent = new Map<ValueFile, Float64Array>();

/** It has no name, so nothing is left of it however the process ends. Undefined where none can be written. */
function writeValues(values: Float64Array): ValueFile | undefined {
  const path = join(currentRemoteSession()?.options?.scratch ?? scratchFolder(), `.cellbrook-${randomUUID()}`);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "wx+", 0o600);
    unlinkSync(path);
    writeFileSync(descriptor, bytesOf(values));
  } catch {
    if (descriptor !== undefined) closeSync(descriptor);
    return undefined;
  }
  const file = { descriptor, length: values.length };
  unused.register(file, descriptor);
  return file;
}

function readValues({ descriptor, length }: ValueFile, first = 0, end = length): Float64Array {
  const values = new Float64Array(Math.min(end, length) - first);
  if (readSync(descriptor, values, 0, values.byteLength, 8 * first) < values.byteLength)
    throw new Error("A scratch file was cut short.");
  return values;
}

function wholeOf(file: ValueFile): Float64Array {
  const known = recent.get(file);
  if (known) return known;
  if (recent.size === 0) setImmediate(() => recent.clear()).unref();
  for (const other of [...recent.keys()].slice(0, -1)) recent.delete(other);
  collectGarbage(file.length);
  const values = readValues(file);
  recent.set(file, values);
  return values;
}

const fileOf = (holder: Holder<unknown>) => files.get(Object.getOwnPropertyDescriptor(holder, "values")?.get ?? holder);

/** Like `{ ...holder, ...fields }`, which would read the values and keep them. */
export function revised<Own extends object, Fields extends object>(
  holder: Own,
  fields: Fields,
): Omit<Own, keyof Fields> & Fields {
  const members = { ...Object.getOwnPropertyDescriptors(holder), ...Object.getOwnPropertyDescriptors(fields) };
  return Object.defineProperties({}, members) as Omit<Own, keyof Fields> & Fields;
}

/** Like `{ ...fields, values }`. Long numbers go to disk, and long texts are shared. */
export function holding<Fields extends object, Values extends ColumnValues>(fields: Fields, values: Values) {
  const file = isLong(values.length) && values instanceof Float64Array ? writeValues(values) : undefined;
  const held = file ? lazily(file) : { values: values instanceof Float64Array ? values : sharedNames(values) };
  collectGarbage(values.length);
  return revised(fields, held as Holder<Values>);
}

/** A function of its own, so that the getter keeps no array alive. */
function lazily(file: ValueFile): Holder {
  const get = () => wholeOf(file);
  files.set(get, file);
  return Object.defineProperty({}, "values", { get, enumerable: true }) as Holder;
}

/** Lets go of the columns that were last read. */
export function forgetValues(geneCount: number): void {
  recent.clear();
  collectGarbage(geneCount);
}

export function valueCount(holder: Holder): number {
  return (fileOf(holder) ?? holder.values).length;
}

export function valuesBetween(holder: Holder, first: number, end: number): ColumnValues {
  const file = fileOf(holder);
  if (file) return readValues(file, first, end);
  return first === 0 && end >= holder.values.length ? holder.values : holder.values.slice(first, end);
}

/** Each run lasts until the next. */
export function* valueRuns<Values extends ColumnValues>(holder: Holder<Values>): Generator<Values> {
  recent.clear();
  for (const [first, end] of runsOfGenes(valueCount(holder))) {
    const run = valuesBetween(holder, first, end);
    yield run as Values;
    if (fileOf(holder)) discard([(run as Float64Array).buffer]);
  }
}

/** The column for the genes at these places. Place -1 gives a missing value. */
export function gatherColumn(column: Column, places: ArrayLike<number>): Column {
  const isSame = isLong(places.length) && places.length === valueCount(column) && isIdentity(places);
  return isSame ? column : holding(column, gatherValues(column.values, places));
}

/** A map that reads each of its long columns when it is asked for. */
export class ColumnMap extends Map<string, Float64Array> {
  readonly #holders = new Map<string, Holder<Float64Array>>();

  hold(name: string, holder: Holder<Float64Array>): this {
    this.#holders.set(name, holder);
    return super.set(name, fileOf(holder) ? new Float64Array(0) : holder.values);
  }

  override set(name: string, values: Float64Array): this {
    return this.hold(name, holding({}, values));
  }

  override delete(name: string): boolean {
    this.#holders.delete(name);
    return super.delete(name);
  }

  override clear(): void {
    this.#holders.clear();
    super.clear();
  }

  override get(name: string): Float64Array | undefined {
    return this.#holders.get(name)?.values;
  }

  override *entries(): MapIterator<[string, Float64Array]> {
    for (const [name, { values }] of this.#holders) yield [name, values];
  }

  override *values(): MapIterator<Float64Array> {
    for (const [, values] of this) yield values;
  }

  override [Symbol.iterator](): MapIterator<[string, Float64Array]> {
    return this.entries();
  }

  override forEach(take: (values: Float64Array, name: string, map: this) => void): void {
    for (const [name, values] of this) take(values, name, this);
  }
}

export function columnMap(holders: ReadonlyMap<string, Holder<Float64Array>>): ReadonlyMap<string, Float64Array> {
  if ([...holders.values()].some(fileOf))
    return [...holders].reduce((map, [name, holder]) => map.hold(name, holder), new ColumnMap());
  return new Map(Array.from(holders, ([name, { values }]) => [name, values.slice()]));
}
