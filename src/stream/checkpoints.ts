// Long fits save their progress in the journal, and another attempt at the job goes on from it, to the same bits.

import { constants, renameSync, rmSync } from "node:fs";
import { copyFile, link } from "node:fs/promises";
import { join } from "node:path";
import { discard } from "./buffers.ts";
import type { Checkpoints, Session } from "./contracts.ts";
import { addFrame, readFrames } from "./disk/frames.ts";
import { withFile } from "./files.ts";
import { decodeData, encodeData } from "./plain-data.ts";
import { mapInOrder } from "./schedule.ts";

export type FitSession = Pick<Session, "journal" | "notice">;

export interface FitName {
  readonly title: string;
  /** JSON values: whatever may differ between two attempts with the same inputs and options. */
  readonly details: readonly unknown[];
}

/** States and results are plain data, with any large arrays as top-level fields. */
export interface Fit<State, Result> extends FitName {
  start(): State | Promise<State>;
  goesOn(state: State): boolean;
  /** Its passes must have no effect but on the state. */
  step(state: State): State | Promise<State>;
  finish(state: State): Result | Promise<Result>;
  /** Hears of the state that takes the place of `start`. */
  onResume?(state: State): void;
  /** What the steps change in place. */
  arrays?(state: State): readonly ArrayBufferView[];
  /** The scratch files that the next step reads. */
  files?(state: State): readonly string[];
  /** Those that go with the result. They must never be written again. */
  resultFiles?(): readonly string[];
}

const DATA = "data";
const IN_PLACE = "arrays";
const WRITTEN_AS_THEY_ARE = [Uint32Array, Float32Array, Float64Array];

/** Large arrays are not copied on their way to the disk. */
function writeData(folder: string, data: object, isResult: boolean): void {
  const arrays = Object.entries(data).filter(([, value]) => WRITTEN_AS_THEY_ARE.some((type) => value instanceof type));
  const rest = encodeData({ ...data, ...Object.fromEntries(arrays.map(([name]) => [name, null])) });
  addFrame(join(folder, DATA), { isResult, rest });
  addFrame(join(folder, DATA), Object.fromEntries(arrays));
}

function readData(folder: string): { isResult: boolean; data: object } {
  const [{ isResult, rest }, arrays] = readFrames<{ isResult: boolean; rest: Uint8Array }>([join(folder, DATA)]);
  return { isResult, data: { ...(decodeData(rest) as object), ...arrays } };
}

/** Where `mayShare`, both names stand for one file if the disk allows it. */
async function duplicate(from: string, to: string, mayShare: boolean): Promise<void> {
  const copy = () => copyFile(from, to, constants.COPYFILE_FICLONE);
  rmSync(to, { force: true });
  await (mayShare ? link(from, to).catch(copy) : copy());
}

async function saveFiles(folder: string, paths: readonly string[] = [], mayShare = false): Promise<void> {
  for (const [i, path] of paths.entries()) await duplicate(path, join(folder, String(i)), mayShare);
}

async function restoreFiles(folder: string, paths: readonly string[] = [], mayShare = false): Promise<void> {
  for (const [i, path] of paths.entries()) await duplicate(join(folder, String(i)), path, mayShare);
}

async function runFit<State extends object, Result extends object>(
  fit: Fit<State, Result>,
  checkpoints: Checkpoints | undefined,
  notice: Session["notice"],
): Promise<Result> {
  const last = checkpoints?.saved.at(-1);
  let state: State;
  if (last === undefined) state = await fit.start();
  else {
    const { isResult, data } = readData(last);
    notice(`Reused the ${isResult ? "result" : "progress"} of "${fit.title}" from an interrupted run.`);
    if (isResult) return restoreFiles(last, fit.resultFiles?.(), true).then(() => data as Result);
    state = data as State;
    withFile(join(last, IN_PLACE), "r", (file) => {
      for (const array of fit.arrays?.(state) ?? []) file.read(array);
    });
    await restoreFiles(last, fit.files?.(state));
    fit.onResume?.(state);
  }
  while (fit.goesOn(state)) {
    state = await fit.step(state);
    if (!checkpoints?.isDue() || !fit.goesOn(state)) continue;
    await checkpoints.save((folder) => {
      writeData(folder, state, false);
      withFile(join(folder, IN_PLACE), "w", (file) => {
        for (const array of fit.arrays?.(state) ?? []) file.write(array);
      });
      return saveFiles(folder, fit.files?.(state));
    });
  }
  const result = await fit.finish(state);
  await checkpoints?.save((folder) => {
    writeData(folder, result, true);
    return saveFiles(folder, fit.resultFiles?.(), true);
  });
  return result;
}

/** Runs a fit from its start, or from where an interrupted attempt left it. */
export function iterate<State extends object, Result extends object>(
  { journal, notice }: FitSession,
  fit: Fit<State, Result>,
): Promise<Result> {
  const checkpoints = journal?.nextFit(JSON.stringify([fit.title, fit.details]), "last");
  return runFit(fit, checkpoints, notice).finally(() => checkpoints?.close());
}

/** For work of which only the result is worth keeping. */
export function keepResult<Result extends object>(
  session: FitSession,
  name: FitName & Pick<Fit<object, Result>, "resultFiles">,
  work: () => Promise<Result>,
): Promise<Result> {
  return iterate(session, { ...name, start: () => ({}), goesOn: () => false, step: (state) => state, finish: work });
}

export interface KeptItems<Item> extends FitName {
  /** False for one whose work leaves more than its result. */
  isKept?(item: Item): boolean;
  onRecall?(item: Item): void;
}

/** Like `mapInOrder`, but the results that an interrupted attempt has got are read back. */
export async function* resumeInOrder<Item, Result>(
  { journal, notice }: FitSession,
  { title, details, isKept = () => true, onRecall }: KeptItems<Item>,
  ...[items, pace, work]: Parameters<typeof mapInOrder<Item, Result>>
): AsyncGenerator<[Item, Result]> {
  const checkpoints = journal?.nextFit(JSON.stringify([title, details, items.length]), "all");
  if (!checkpoints) return yield* mapInOrder(items, pace, work);
  if (checkpoints.saved.length > 0) notice(`Reused the progress of "${title}" from an interrupted run.`);
  const earlier = readFrames<{ bytes: Uint8Array }>(checkpoints.saved.map((folder) => join(folder, DATA)));
  const run = async (item: Item) => {
    const recalled = isKept(item) ? earlier.next() : undefined;
    if (!recalled || recalled.done) return { result: await work(item), isNew: recalled !== undefined };
    onRecall?.(item);
    return { result: decodeData(recalled.value.bytes) as Result, isNew: false };
  };
  const unsaved = join(checkpoints.folder, DATA);
  let hasUnsaved = false;
  const save = async () => {
    if (hasUnsaved) await checkpoints.save(async (folder) => renameSync(unsaved, join(folder, DATA)));
    hasUnsaved = false;
  };
  try {
    for await (const [item, { result, isNew }] of mapInOrder(items, pace, run)) {
      if (isNew) {
        hasUnsaved = false; // A frame that is written in part spoils the file.
        const bytes = encodeData(result);
        addFrame(unsaved, { bytes });
        discard([bytes.buffer]);
        hasUnsaved = true;
      }
      if (checkpoints.isDue()) await save();
      yield [item, result];
    }
    await save();
  } catch (error) {
    await save().catch(() => undefined);
    throw error;
  } finally {
    earlier.return(undefined);
    checkpoints.close();
  }
}
