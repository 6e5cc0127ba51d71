// What all work on a long list of genes shares, such as a million peaks. Shorter lists never get here.

import { setImmediate } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { isMainThread } from "node:worker_threads";
import { limitGarbage } from "./garbage.ts";
import { currentRemoteSession, unlessCancelled } from "./remote/context.ts";

/** The usual peaks of memory cover so many genes. */
export const USUAL_GENES = 1 << 17;
export const isLong = (length: number) => length > USUAL_GENES;

const RUN_LENGTH = 1 << 15;
/** The names take much of the budget, and leave little for garbage. */
const MOST_GARBAGE = { bytes: 10 * 2 ** 20, share: 1 / 12 };
const HOLDING_MILLISECONDS = 5;
const MILLISECONDS_IN_A_TURN = 100;

/** Later versions may lack the flag, and would complain. A program that sets it keeps its own value. */
const MAY_HOLD =
  isMainThread &&
  Number.parseInt(process.versions.node, 10) <= 22 &&
  !process.execArgv.some((flag) => /semi.space.growth/.test(flag));

let callsUnderWay = 0;
let holding: NodeJS.Timeout | undefined;

/** Names outlive the young heap, which makes V8 grow it by 16 MB. Each thread that starts undoes the flag. */
function holdYoungHeap(): void {
  if (!MAY_HOLD || callsUnderWay === 0) return;
  setFlagsFromString("--semi-space-growth-factor=1");
  holding ??= setInterval(holdYoungHeap, HOLDING_MILLISECONDS).unref();
}

function releaseYoungHeap(): void {
  if (holding) setFlagsFromString("--semi-space-growth-factor=2");
  clearInterval(holding);
  holding = undefined;
}

/** Around a library call. From its first long list until no call is left, the young heap does not grow. */
export async function withLongLists<Result>(work: () => Promise<Result>): Promise<Result> {
  callsUnderWay++;
  try {
    return await work();
  } finally {
    if (--callsUnderWay === 0) releaseYoungHeap();
  }
}

/** Follows work on so many genes. */
export function collectGarbage(geneCount: number): void {
  if (!isLong(geneCount)) return;
  holdYoungHeap();
  limitGarbage(MOST_GARBAGE);
}

let lastTurn = 0;

/** Between the parts of a long stretch of work: collects garbage, lets signals in, and throws if the call was cancelled. */
export async function takeTurn(geneCount: number): Promise<void> {
  collectGarbage(geneCount);
  if (Math.abs(performance.now() - lastTurn) < MILLISECONDS_IN_A_TURN) return;
  await unlessCancelled(setImmediate());
  lastTurn = performance.now();
}

/** Yields [first, end) of runs that cover so many genes, with `width` values for each. A short list is one run. */
export function* runsOfGenes(count: number, width = 1): Generator<[number, number]> {
  const step = width > 1 ? Math.ceil(2 ** 19 / width) : isLong(count) ? RUN_LENGTH : count;
  for (let first = 0; first < count; first += step) {
    yield [first, Math.min(count, first + step)];
    collectGarbage(count);
  }
}

type Guard = (count: number, likelyCount: number) => void;

const guards = new WeakMap<object, Guard>();

/** For the rest of the library call, `guard` hears of each long list before it is read, and may throw. */
export function guardGenes(guard: Guard): void {
  const call = currentRemoteSession();
  if (call) guards.set(call, guard);
}

/** `likelyCount` is with the inputs that are yet to be opened. */
export function expectGenes(count: number, likelyCount = count): void {
  const call = currentRemoteSession();
  if (call && isLong(count)) guards.get(call)?.(count, likelyCount);
}
