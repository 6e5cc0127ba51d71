// Where an output goes: refuses what may not be written, and begins the transaction that suits the place.

import { createHash } from "node:crypto";
import { existsSync, lstatSync, readdirSync, realpathSync, rmSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { scratchFolder } from "../../stream/disk/place.ts";
import { attempt, CellbrookError, onFile } from "../../stream/errors.ts";
import { filesUnder } from "../../stream/folders.ts";
import { isRemote } from "../../stream/paths.ts";
import { isArrowStoreFile } from "../arrow/format.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import type { OutputPlan } from "../buckets/output-place.ts";
import { isZarrFolder } from "../formats/array-inputs.ts";
import { isZarrStoreFile } from "../zarr/format.ts";
import { inheritAccess } from "./access.ts";
import { FolderLock } from "./folder-lock.ts";
import { Beside, InPlace } from "./local-transactions.ts";
import { requireStoreKind, type StoreKind, storeKindAt } from "./store-kinds.ts";
import { type Destination, existsError, LOCK, type Transaction } from "./transaction.ts";

export interface OutputRules {
  readonly inputs: readonly string[];
  readonly overwrite: boolean;
  /** Set if the output is a store. */
  readonly kind?: StoreKind;
  /** A folder is replaced if it has only these, or only the files of a store. */
  readonly ownFiles?: readonly string[];
}

/** What the file managers of macOS and Windows leave in a folder that was looked at. */
const VIEW_SETTINGS = [".DS_Store", "Thumbs.db", "desktop.ini"];

/** Follows links as far as the path exists. */
function realPath(path: string): string {
  const absolute = resolve(path);
  return existsSync(absolute) || dirname(absolute) === absolute
    ? realpathSync.native(absolute)
    : join(realPath(dirname(absolute)), basename(absolute));
}

function isWithin(path: string, folder: string): boolean {
  const route = relative(folder, path);
  return route.split(sep)[0] !== ".." && !isAbsolute(route);
}

function isStore(folder: string): boolean {
  return isZarrFolder(folder) || isArrowStore(folder);
}

function nearestFolder(path: string): string {
  return existsSync(path) ? path : nearestFolder(dirname(path));
}

function refusal(label: string, sentence: string): CellbrookError {
  return new CellbrookError("io", `${label}: ${sentence}.`);
}

function checkApart(label: string, target: string, inputs: readonly string[]): void {
  for (const input of inputs.filter((path) => !isRemote(path))) {
    const source = realPath(input);
    if (isWithin(source, target))
      throw refusal(
        label,
        `the output ${source === target ? "is also" : "holds"} the input ${input}; choose another output`,
      );
    if (isWithin(target, source) && isStore(source))
      throw refusal(label, `the output lies inside the input ${input}; choose another output`);
  }
}

function checkReplaceable(label: string, target: string, { overwrite, ownFiles = [] }: OutputRules): void {
  const existing = onFile(label, () => lstatSync(target, { throwIfNoEntry: false }));
  if (!existing || (existing.isDirectory() && readdirSync(target).length === 0)) return;
  if (!existing.isFile() && !existing.isDirectory() && !existing.isSymbolicLink())
    throw refusal(label, "this is a device or a pipe, which an output cannot replace; choose a file");
  if (!overwrite) throw existsError(label);
  const isExpendable = (name: string) => ownFiles.includes(name) || VIEW_SETTINGS.includes(name);
  const other = existing.isDirectory() && !isStore(target) && readdirSync(target).find((name) => !isExpendable(name));
  if (!other) return;
  const problem =
    ownFiles.length > 0 ? `holds ${JSON.stringify(other)}, which is no output of this command` : "is not a store";
  throw refusal(label, `this folder ${problem}, so \`overwrite\` will not delete it; choose another output`);
}

/** For an output that is replaced whole. One that is changed where it lies spares such files. */
function refuseUsersFiles(label: string, target: string): void {
  const isExpendable = (key: string) =>
    isZarrStoreFile(key) || isArrowStoreFile(key) || VIEW_SETTINGS.includes(basename(key));
  const other = isStore(target) && filesUnder(target, [LOCK])?.find((key) => !isExpendable(key));
  if (!other) return;
  const problem = `this store holds ${JSON.stringify(other)}, which is no part of it`;
  throw refusal(label, `${problem}, so \`overwrite\` will not delete it; move that away, or choose another output`);
}

/** The names that an output's writers share. */
export function placeOf(path: string) {
  const target = realPath(path);
  const neighbourhood = nearestFolder(dirname(target));
  // By the name alone, since other machines may know the folder by another path.
  const digest = (text: string) => createHash("sha256").update(text).digest("hex").slice(0, 16);
  const outerLock = join(neighbourhood, `.cellbrook-unfinished-${digest(relative(neighbourhood, target))}`);
  return { target, neighbourhood: scratchFolder(neighbourhood), id: digest(target), outerLock };
}

/** For the scratch space of a destination's writers. */
export function scratchName(id: string): string {
  return `.cellbrook-scratch-${id}`;
}

/** Takes a lock, and frees the space that dead holders took. What is staged in it is no more open than the output. */
async function takeOver(folder: string, label: string, target: string): Promise<FolderLock> {
  const lock = await FolderLock.take(folder, label);
  Beside.restore(target, lock);
  for (const own of [lock.path, folder]) attempt(() => inheritAccess(own, target, ""));
  for (const dead of lock.inherited) rmSync(dead, { recursive: true, force: true, maxRetries: 3 });
  return lock;
}

/** Clears what a writer left beside the output, and refuses to go on while one is at work there. */
async function clearOuterLock(path: string, mayReplace = false): Promise<void> {
  const { target, neighbourhood, id, outerLock } = placeOf(path);
  if (!existsSync(outerLock)) return;
  const lock = await takeOver(outerLock, path, target);
  // It died after its commit, so the same command will be refused, and would never get to its scratch space.
  if (!mayReplace && existsSync(target) && !existsSync(join(target, LOCK)))
    attempt(() => rmSync(join(neighbourhood, scratchName(id)), { recursive: true, force: true }));
  lock.release(true);
}

async function openBucket(plan: OutputPlan, inputs: readonly string[]): Promise<Destination> {
  return (await import("./bucket-destination.ts")).openBucketDestination(plan, inputs);
}

async function openInPlace(path: string, existing: StoreKind): Promise<Required<Destination>> {
  const { target, neighbourhood, id } = placeOf(path);
  const lock = await takeOver(join(target, LOCK), path, target);
  const transaction = new InPlace(path, target, lock);
  const close = (isTidy: boolean) => transaction.close(isTidy);
  return { transaction, existing, neighbourhood, id, checkLock: () => lock.check(), close };
}

/** For a change to the store that is at `path`. */
export async function openStoreForChange(path: string): Promise<Required<Destination>> {
  if (!isRemote(path)) await clearOuterLock(path);
  const existing = await requireStoreKind(path);
  if (!isRemote(path)) return openInPlace(path, existing);
  return { ...(await openBucket({ address: path, overwrite: true, kind: existing, mustExist: true }, [])), existing };
}

/** Refuses at once an output that may not be written. */
export async function openDestination(path: string, rules: OutputRules): Promise<Destination> {
  if (path === "") throw new CellbrookError("usage", "The output path is empty; give one as `output`.");
  const { inputs, overwrite, kind, ownFiles } = rules;
  if (ownFiles && /\.(csv|tsv|txt|bed|html|h5ad|png)$/i.test(path))
    throw new CellbrookError("usage", `${path}: this output is a folder of files; give it a name without that ending.`);
  if (isRemote(path)) return openBucket({ address: path, overwrite, kind, ownFiles }, inputs);
  const { target, neighbourhood, id, outerLock } = placeOf(path);
  checkApart(path, target, inputs);
  await clearOuterLock(path, overwrite);
  checkReplaceable(path, target, rules);
  // A store that is damaged, or of a newer format, is replaced whole.
  const existing = await storeKindAt(path).catch(() => undefined);
  const old = existing && (await openInPlace(path, existing));
  if (old && existing === rules.kind) return old;
  try {
    refuseUsersFiles(path, target);
    const lock = await takeOver(outerLock, path, target);
    const transaction = new Beside(path, target, lock, () => {
      checkReplaceable(path, target, rules);
      refuseUsersFiles(path, target);
    });
    const close = () => transaction.close().then(() => old?.close(!old.transaction.followsCrash));
    return { transaction, neighbourhood, id, checkLock: () => lock.check(), close };
  } catch (error) {
    await old?.close(!old.transaction.followsCrash);
    throw error;
  }
}

/** Commits a file, or a folder of files, that was made at the transaction's `staging`. */
export function publish(transaction: Transaction): Promise<void> {
  const [last = "", ...others] = statSync(transaction.staging).isDirectory()
    ? readdirSync(transaction.staging).sort().reverse()
    : [];
  for (const key of others) transaction.send(key);
  return transaction.commit(last);
}
