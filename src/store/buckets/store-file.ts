import type { BucketService, Upload } from "./service.ts";
import { conflictError, headOf, MOST_CONFLICTS, putIf, type WriteGuard } from "./writes.ts";

interface StoringRules {
  readonly guard: WriteGuard;
  /** Throws unless the lock is still held. */
  confirm(): Promise<void>;
  readonly isLikelyThere?: boolean;
  /** For a writer that has taken over from another, which may be about to replace the same version. */
  readonly needsNewVersion: boolean;
}

/** Replaces only a version that was seen while the lock was held. Returns the new version if the file is new. */
export async function storeFile(
  service: BucketService,
  file: Pick<Upload, "address" | "content">,
  { guard, confirm, isLikelyThere, needsNewVersion }: StoringRules,
): Promise<string | undefined> {
  for (let tries = 0; tries < MOST_CONFLICTS; tries++) {
    const looksFirst = isLikelyThere || tries > 0;
    const replaces = looksFirst ? (await headOf(service, file.address, guard.signal))?.version : undefined;
    if (looksFirst) await confirm();
    const upload = { ...file, replaces, needsNewVersion: needsNewVersion && replaces !== undefined };
    const version = await putIf(service, upload, guard);
    if (version !== undefined) return replaces === undefined ? version : undefined;
  }
  throw conflictError(file.address);
}
