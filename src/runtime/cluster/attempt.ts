// The files of one attempt at a task. They are written aside, and take their places only once it has succeeded, so a
// task that is killed, repeated or run twice at once leaves whole files or none.
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { join, posix } from "node:path";
import type { Delivery, WriteGrant } from "../../store/buckets/delegate.ts";
import { move, stageFolder } from "../../store/output/staging.ts";
import { onFile, attempt as tryTo } from "../../stream/errors.ts";
import { filesUnder } from "../../stream/folders.ts";
import { joinPath, keyWithin } from "../../stream/paths.ts";
import { type PathRedirect, requireRemoteSession } from "../../stream/remote/context.ts";
import { resultOf } from "../../stream/remote/link.ts";

/** A folder of the driver's that tasks write in. Workers reach it at the same path, or else through a bucket. */
export type Mount = { readonly folder: string } & (
  | {
      /** Beside it on the same file system, for the attempts' files. */
      readonly attempts: string;
    }
  | { readonly address: string; readonly grant: WriteGrant }
);

export type Attempt = readonly (Mount & { readonly own: string })[];

/** `localFolder` is on this worker's own disk. */
export function beginAttempt(mounts: readonly Mount[], localFolder: string): Attempt {
  return mounts.map((mount) => {
    const parent = "attempts" in mount ? mount.attempts : localFolder;
    return { ...mount, own: onFile(parent, () => mkdtempSync(join(parent, "cellbrook-"))) };
  });
}

export function redirectOf(attempt: Attempt): PathRedirect {
  const find = (path: string) => {
    for (const mount of attempt) {
      const key = keyWithin(path, mount.folder);
      if (key) return { mount, key, aside: join(mount.own, key) };
    }
    return undefined;
  };
  return {
    toWrite(path) {
      const found = find(path);
      if (found) stageFolder(found.mount.own, posix.dirname(found.key));
      return found?.aside ?? path;
    },
    toRead(path) {
      const found = find(path);
      if (found && existsSync(found.aside)) return found.aside;
      return found && "address" in found.mount ? joinPath(found.mount.address, found.key) : path;
    },
  };
}

export async function deliver(grant: WriteGrant, address: string, path: string): Promise<Delivery> {
  return resultOf(await requireRemoteSession().link().call("deliver", [address, path, grant]).arrival) as Delivery;
}

/** Returns what went to a bucket. */
export async function finishAttempt(attempt: Attempt): Promise<Delivery[]> {
  const uploads: [WriteGrant, string, string][] = [];
  for (const mount of attempt) {
    for (const key of filesUnder(mount.own) ?? []) {
      const [aside, place] = [join(mount.own, key), join(mount.folder, key)];
      if ("address" in mount) uploads.push([mount.grant, joinPath(mount.address, key), aside]);
      else {
        stageFolder(mount.folder, posix.dirname(key));
        onFile(place, () => move(aside, place));
      }
    }
  }
  return Promise.all(uploads.map((upload) => deliver(...upload)));
}

/** Never throws: what it leaves goes with the driver's folders, or the worker's. */
export function endAttempt(attempt: Attempt): void {
  for (const { own } of attempt) tryTo(() => rmSync(own, { recursive: true, force: true, maxRetries: 3 }));
}
