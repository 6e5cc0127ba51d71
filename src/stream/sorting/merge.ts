import { type Piece, RunReader, RunWriter } from "./runs.ts";

const MOST_OPEN = 96;

/** A binary heap of the numbers of runs. */
class Queue {
  readonly #items: number[] = [];
  readonly #precedes: (a: number, b: number) => boolean;

  constructor(precedes: (a: number, b: number) => boolean) {
    this.#precedes = precedes;
  }

  /** -1 if it is empty. */
  get first(): number {
    return this.#items.length > 0 ? this.#items[0] : -1;
  }

  push(item: number): void {
    const items = this.#items;
    let at = items.length;
    for (; at > 0 && this.#precedes(item, items[(at - 1) >> 1]); at = (at - 1) >> 1) items[at] = items[(at - 1) >> 1];
    items[at] = item;
  }

  pop(): number {
    const items = this.#items;
    const first = items[0];
    const last = items.pop() as number;
    let at = 0;
    for (let child = 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && this.#precedes(items[child + 1], items[child])) child++;
      if (!this.#precedes(items[child], last)) break;
      items[at] = items[child];
      at = child;
    }
    if (items.length > 0) items[at] = last;
    return first;
  }
}

function* mergeAtOnce(paths: readonly string[], width: number): Generator<Piece> {
  const runs: RunReader[] = [];
  const head = (i: number) => runs[i].records[runs[i].from];
  const waiting = new Queue((a, b) => runs[a].key < runs[b].key);
  const current = new Queue((a, b) => head(a) < head(b) || (head(a) === head(b) && a < b));
  try {
    for (const [i, path] of paths.entries()) {
      runs.push(new RunReader(path));
      if (runs[i].next()) waiting.push(i);
    }
    while (waiting.first >= 0) {
      const { key } = runs[waiting.first];
      while (waiting.first >= 0 && runs[waiting.first].key === key) current.push(waiting.pop());
      while (current.first >= 0) {
        const i = current.pop();
        const run = runs[i];
        const rival = current.first < 0 ? Infinity : head(current.first);
        run.key = key; // The same string throughout, which is quick to compare.
        run.to = run.from + width;
        while (run.to < run.end && run.records[run.to] < rival) run.to += width;
        yield run;
        run.from = run.to;
        if (run.from < run.end || run.next()) (run.key === key ? current : waiting).push(i);
      }
    }
  } finally {
    for (const run of runs) run.close();
  }
}

/** Yields the records of any number of runs in order. Equal ones keep the order of the runs. It may leave files beside them. */
export function mergeRuns(paths: readonly string[], width: number): Generator<Piece> {
  if (paths.length <= MOST_OPEN) return mergeAtOnce(paths, width);
  const fewer = Array.from({ length: Math.ceil(paths.length / MOST_OPEN) }, (_, i) => {
    const some = paths.slice(i * MOST_OPEN, (i + 1) * MOST_OPEN);
    return RunWriter.write(`${some[0]}+`, width, (run) => {
      for (const { key, records, from, to } of mergeAtOnce(some, width))
        for (let at = from; at < to; at += width) run.add(key, records, at);
    });
  });
  return mergeRuns(fewer, width);
}

/** Yields each key with all its records, which must be few. */
export function* recordsByKey(paths: readonly string[], width: number): Generator<[string, number[][]]> {
  let group: [string, number[][]] | undefined;
  for (const { key, records, from, to } of mergeRuns(paths, width)) {
    if (group?.[0] !== key) {
      if (group) yield group;
      group = [key, []];
    }
    for (let at = from; at < to; at += width) {
      const record: number[] = [];
      for (let i = 0; i < width; i++) record.push(records[at + i]);
      group[1].push(record);
    }
  }
  if (group) yield group;
}
