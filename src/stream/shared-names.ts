// A store has its genes' names four times over, and new cells bring them again. Long lists of them are held once.

import { isLong, runsOfGenes, takeTurn } from "./long-lists.ts";

type Name = string | null;

/** A run with more is taken for names, which do not repeat as feature types and chromosomes do. */
const MOST_WORDS = 256;

let pool: WeakRef<readonly Name[]>[] = [];

function pooled(): (readonly Name[])[] {
  pool = pool.filter((list) => list.deref());
  return pool.map((list) => list.deref() ?? []);
}

/** Whether `list` has all of `run` from `start` on. */
export function hasRunAt(list: readonly Name[], run: readonly Name[], start = 0): boolean {
  if (start + run.length > list.length) return false;
  for (let i = 0; i < run.length; i++) if (list[start + i] !== run[i]) return false;
  return true;
}

export function areSameNames(a: readonly Name[], b: readonly Name[]): boolean {
  return a === b || (a.length === b.length && hasRunAt(a, b));
}

function withWordsOnce<Own extends Name>(run: readonly Own[]): readonly Own[] {
  const [words, shared] = [new Map<Own, Own>(), run.slice()];
  for (let i = 0; i < run.length && words.size <= MOST_WORDS; i++) {
    if (!words.has(run[i])) words.set(run[i], run[i]);
    shared[i] = words.get(run[i]) as Own;
  }
  return shared;
}

/** Gathers a list a run at a time, from the strings of a list that is held already wherever that has the same. */
export class NameList<Own extends Name = string> {
  readonly #runs: (readonly Own[])[] = [];
  #length = 0;

  /** Gives the run as it is kept. `own` makes of a new one what may be kept. */
  add(run: readonly Own[], own = (names: readonly Own[]) => names): readonly Own[] {
    const start = this.#length;
    const twin = pooled().find((list) => hasRunAt(list, run, start));
    this.#length += run.length;
    const kept = twin ? (twin.slice(start, this.#length) as Own[]) : withWordsOnce(own(run));
    this.#runs.push(kept);
    return kept;
  }

  finish(): readonly Own[] {
    const runs = this.#runs.splice(0);
    const isTwin = (list: readonly Name[]) => {
      let start = 0;
      for (const run of runs) {
        if (!hasRunAt(list, run, start)) return false;
        start += run.length;
      }
      return start === list.length;
    };
    const twin = pooled().find(isTwin);
    if (twin) return twin as readonly Own[];
    const list = ([] as Own[]).concat(...runs);
    if (isLong(list.length)) pool.push(new WeakRef(list));
    return list;
  }
}

/** `make` gives the names from `first` up to `end`. */
export function namesFrom<Own extends Name>(
  length: number,
  make: (first: number, end: number) => readonly Own[],
): readonly Own[] {
  if (!isLong(length)) return make(0, length);
  const list = new NameList<Own>();
  for (const [first, end] of runsOfGenes(length)) list.add(make(first, end));
  return list.finish();
}

/** Likewise, and signals are heard meanwhile. */
export async function readNameRuns<Own extends Name>(
  length: number,
  read: (first: number, count: number) => readonly Own[] | Promise<readonly Own[]>,
): Promise<readonly Own[]> {
  if (!isLong(length)) return read(0, length);
  const list = new NameList<Own>();
  for (const [first, end] of runsOfGenes(length)) {
    list.add(await read(first, end - first));
    await takeTurn(length);
  }
  return list.finish();
}

/** The same names. A long list is not the one that was given, which its owner may still change, unless it came from here. */
export function sharedNames<Own extends Name>(names: readonly Own[]): readonly Own[] {
  if (!isLong(names.length) || pooled().includes(names)) return names;
  const twin = pooled().find((list) => areSameNames(list, names));
  return (twin as readonly Own[]) ?? namesFrom(names.length, (first, end) => names.slice(first, end));
}

/** Like `names.map`, without a copy of a long list that stays as it is. */
export function mapNames<From extends Name, To extends Name>(
  names: readonly From[],
  map: (name: From, place: number) => To,
): readonly To[] {
  const isSame = isLong(names.length) && names.every((name, place) => (map(name, place) as Name) === name);
  if (isSame) return sharedNames(names as readonly Name[] as readonly To[]);
  return namesFrom(names.length, (first, end) => names.slice(first, end).map((name, i) => map(name, first + i)));
}
