import { type Piece, RunWriter, readRun } from "./runs.ts";

const MOST_OPEN = 96;

/** Keeps `queue` in descending order, so that `pop` gives the first. */
function enqueue(queue: number[], item: number, precedes: (a: number, b: number) => boolean): void {
  let [low, high] = [0, queue.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (precedes(item, queue[middle])) low = middle + 1;
    else high = middle;
  }
  for (let at = queue.push(item) - 1; at > low; at--) queue[at] = queue[at - 1];
  queue[low] = item;
}

function* mergeAtOnce(paths: readonly string[], width: number): Generator<Piece> {
  const runs = paths.map(readRun);
  /** What is left of each run's piece, and the first number of that. */
  const [pieces, heads] = [[] as Piece[], new Float64Array(runs.length)];
  /** The runs that are at the present key, and those that are at later ones. Texts are compared only among the latter. */
  const [current, waiting]: number[][] = [[], []];
  const byHead = (a: number, b: number) => heads[a] < heads[b] || (heads[a] === heads[b] && a < b);
  const byKey = (a: number, b: number) => pieces[a].key < pieces[b].key;
  const resume = (run: number, piece: Piece | undefined, key?: string) => {
    if (!piece) return;
    pieces[run] = piece;
    heads[run] = piece.records[piece.from];
    if (piece.key === key) enqueue(current, run, byHead);
    else enqueue(waiting, run, byKey);
  };
  try {
    for (const [run, reader] of runs.entries()) resume(run, reader.next().value);
    while (waiting.length > 0) {
      const { key } = pieces[waiting[waiting.length - 1]];
      while (waiting.length > 0 && pieces[waiting[waiting.length - 1]].key === key)
        enqueue(current, waiting.pop() as number, byHead);
      for (let run = current.pop(); run !== undefined; run = current.pop()) {
        const piece = pieces[run];
        const { records, from, to: end } = piece;
        const rival = current.length > 0 ? heads[current[current.length - 1]] : Infinity;
        piece.key = key; // The same string throughout, which is quick to compare.
        piece.to = from + width;
        while (piece.to < end && records[piece.to] < rival) piece.to += width;
        yield piece;
        piece.from = piece.to;
        piece.to = end;
        resume(run, piece.from < end ? piece : runs[run].next().value, key);
      }
    }
  } finally {
    for (const run of runs) run.return(undefined);
  }
}

/** Yields the records of any number of runs in order. Equal ones keep the order of the runs. It may leave files beside them. */
export function mergeRuns(paths: readonly string[], width: number): Generator<Piece> {
  if (paths.length <= MOST_OPEN) return mergeAtOnce(paths, width);
  const fewer = new RunWriter(`${paths[0]}+`, width);
  for (let first = 0; first < paths.length; first += MOST_OPEN) {
    for (const { key, records, from, to } of mergeAtOnce(paths.slice(first, first + MOST_OPEN), width))
      for (let at = from; at < to; at += width) fewer.add(key, records, at);
    fewer.endRun();
  }
  return mergeRuns(fewer.endRun(), width);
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
