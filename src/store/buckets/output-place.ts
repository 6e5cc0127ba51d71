// Judges what is at an output's address, and keeps a writer that was taken over from committing there.

import { CellbrookError, missingError } from "../../stream/errors.ts";
import { joinPath } from "../../stream/paths.ts";
import { MANIFEST } from "../arrow/format.ts";
import type { StoreKind } from "../output/store-kinds.ts";
import { existsError, LOCK } from "../output/transaction.ts";
import { ROOT } from "../zarr/format.ts";
import { splitAddress } from "./addresses.ts";
import type { BucketService, WriteGuard } from "./service.ts";
import type { Services } from "./services.ts";
import { conflictError, headOf, MOST_CONFLICTS, putIf, readSmall, type SmallObject } from "./writes.ts";

export interface OutputPlan {
  readonly address: string;
  readonly overwrite: boolean;
  /** Set for a store. */
  readonly kind?: StoreKind;
  /** Set if the store is changed, and not made anew. */
  readonly mustExist?: boolean;
  /** Set for an export that is a folder. */
  readonly ownFiles?: readonly string[];
}

export const ROOTS: Record<StoreKind, string> = { zarr: ROOT, arrow: MANIFEST };

const isSingleFile = ({ kind, ownFiles }: OutputPlan) => !kind && !ownFiles;

/** Some servers allow no object below another. */
export function lockAddress(plan: OutputPlan): string {
  return isSingleFile(plan) ? `${plan.address}${LOCK}` : joinPath(plan.address, LOCK);
}

/** The root that fencing leaves where there was none. It commits nothing. */
export const isBlank = (root: SmallObject | undefined) => !root || root.bytes.every((byte) => byte === 0x20);

export interface Survey {
  /** The version of the object at the address itself. */
  readonly file?: string;
  /** The names below it. */
  readonly names: readonly string[];
  readonly root?: SmallObject;
}

async function namesBelow(services: Services, folder: string, signal: AbortSignal): Promise<string[]> {
  const counts = (name: string) => !name.startsWith(LOCK);
  const names: string[] = [];
  for await (const { objects, prefixes } of services.pages(folder, false, signal))
    names.push(...[...prefixes, ...objects.map(({ key }) => key)].filter(counts));
  const areAllFolders = names.length > 0 && names.every((name) => name.endsWith("/"));
  return areAllFolders && !(await services.holdsFiles(folder, counts, signal)) ? [] : names;
}

export async function survey(services: Services, plan: OutputPlan, signal: AbortSignal): Promise<Survey> {
  const { address, kind } = plan;
  const service = await services.bucket(address);
  // A listing may lag behind, so the roots are asked for by name.
  const otherRoots = isSingleFile(plan) ? [] : Object.values(ROOTS).filter((name) => name !== (kind && ROOTS[kind]));
  const [file, listed, root, ...others] = await Promise.all([
    splitAddress(address).key === "" ? undefined : headOf(service, address, signal),
    namesBelow(services, address, signal),
    kind && readSmall(service, joinPath(address, ROOTS[kind]), signal),
    ...otherRoots.map((name) => headOf(service, joinPath(address, name), signal)),
  ]);
  const roots = [...otherRoots.filter((_, i) => others[i]), ...(kind && root ? [ROOTS[kind]] : [])];
  return { file: file?.version, names: [...new Set([...listed, ...roots])], root };
}

export function irreplaceableError(address: string): CellbrookError {
  return new CellbrookError(
    "io",
    `${address}: in a bucket, \`overwrite\` replaces only a sound output of cellbrook's of the same kind; delete what is there, or choose another output.`,
  );
}

/** Throws if the output may not be written. Returns whether it holds nothing, or only what a dead writer began. */
export function checkWritable(plan: OutputPlan, { file, names, root }: Survey, wasNew: boolean): boolean {
  const { address, kind, ownFiles = [], overwrite } = plan;
  if (plan.mustExist && isBlank(root)) throw missingError(address);
  const isExport = names.every((name) => ownFiles.includes(name));
  const isOtherStore = Object.entries(ROOTS).some(([other, name]) => other !== kind && names.includes(name));
  const isUnfinished = kind ? isBlank(root) && !isOtherStore : isExport && names.length < ownFiles.length;
  if (file === undefined && (names.length === 0 || (wasNew && isUnfinished))) return true;
  if (!overwrite) throw existsError(address);
  const isReplaceable = isSingleFile(plan)
    ? names.length === 0
    : file === undefined && (kind ? !isBlank(root) : isExport);
  if (!isReplaceable) throw irreplaceableError(address);
  return false;
}

/** Adds a space to the root, which means nothing to a reader, and fails the commit of any writer who saw it before. */
export async function fence(service: BucketService, address: string, guard: WriteGuard): Promise<void> {
  for (let tries = 0; tries < MOST_CONFLICTS; tries++) {
    const root = await readSmall(service, address, guard.signal);
    const content = { bytes: Buffer.concat([root?.bytes ?? Buffer.alloc(0), Buffer.from(" ")]) };
    if (await putIf(service, { address, content, replaces: root?.version }, guard)) return;
  }
  throw conflictError(address);
}
