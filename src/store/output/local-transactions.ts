// Transactions on a local disk. Every change to an output is a rename out of the folder of the lock's holder.

import { existsSync, mkdirSync, readdirSync, rmdirSync, rmSync, statSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { attempt, CellbrookError, messageOf, onFile } from "../../stream/errors.ts";
import { makeFolders } from "../../stream/files.ts";
import { filesUnder } from "../../stream/folders.ts";
import { inheritAccess, inheritAllAccess } from "./access.ts";
import { DiskQueue, syncToDisk } from "./disk.ts";
import type { FolderLock } from "./folder-lock.ts";
import { foldedName, move } from "./staging.ts";
import { LOCK, type Transaction } from "./transaction.ts";

/** Where letter case is ignored, a folder keeps its first spelling, and its files would be listed under other keys. */
function respell(folder: string, listings: Map<string, Set<string>>): void {
  const [parent, name] = [dirname(folder), basename(folder)];
  if (!existsSync(folder)) return;
  const names = listings.get(parent) ?? new Set(readdirSync(parent));
  listings.set(parent, names);
  const twin = names.has(name) ? undefined : [...names].find((other) => foldedName(other) === foldedName(name));
  if (twin !== undefined) move(join(parent, twin), folder);
}

/** The folders that lead to any of the keys, "" included. */
function foldersAbove(keys: Iterable<string>): string[] {
  const folders = new Set([""]);
  for (const key of keys) for (let up = posix.dirname(key); up !== "."; up = posix.dirname(up)) folders.add(up);
  return [...folders];
}

abstract class LocalTransaction implements Transaction {
  readonly staging: string;
  abstract readonly followsCrash: boolean;
  protected readonly label: string;
  protected readonly target: string;
  protected readonly lock: FolderLock;
  protected readonly sent: string[] = [];
  protected readonly disk = new DiskQueue();

  constructor(label: string, target: string, lock: FolderLock) {
    this.label = label;
    this.target = target;
    this.lock = lock;
    this.staging = join(lock.path, "new");
  }

  abstract commit(key: string): Promise<void>;
  abstract close(isTidy: boolean): Promise<void>;

  send(key: string): void {
    this.sent.push(key);
    this.disk.add([join(this.staging, key)]);
  }

  /** Waits for the rename that was the commit. */
  protected async confirm(folder: string): Promise<void> {
    await syncToDisk(folder).catch((error: unknown) => {
      const sentence = `it was written, but may not outlast a power cut (${messageOf(error)})`;
      throw new CellbrookError("io", `${this.label}: ${sentence}`, { cause: error });
    });
  }

  protected respellFolders(keys: readonly string[]): void {
    this.lock.check();
    const listings = new Map<string, Set<string>>();
    for (const folder of foldersAbove(keys).sort().filter(Boolean))
      onFile(this.label, () => respell(join(this.target, folder), listings));
  }

  /** A folder is made aside, so that it never stands in the output with another mode. */
  #bring(made: string, key: string): void {
    const folder = posix.dirname(key);
    if (folder !== "." && !existsSync(join(this.target, folder))) {
      const aside = join(this.lock.path, `folder-${folder.length}`);
      mkdirSync(aside);
      this.#bring(aside, folder);
    }
    inheritAccess(made, this.target, key);
    move(made, join(this.target, key));
  }

  protected land(key: string): void {
    this.lock.check();
    onFile(join(this.target, key), () => this.#bring(join(this.staging, key), key));
  }

  async follow(keys: readonly string[]): Promise<void> {
    await this.disk.finish(keys.map((key) => join(this.staging, key)));
    this.respellFolders(keys);
    for (const key of keys) this.land(key);
    await this.disk.finish(foldersAbove(keys).map((folder) => join(this.target, folder)));
  }

  async list(folder: string): Promise<string[]> {
    const keys = filesUnder(join(this.target, folder), [LOCK]) ?? [];
    return keys.map((key) => posix.join(folder, key));
  }

  async remove(keys: readonly string[]): Promise<void> {
    const bin = join(this.lock.path, "removed");
    for (const path of keys.map((key) => join(this.target, key)).filter(existsSync)) {
      this.lock.check();
      onFile(path, () => move(path, bin, path));
      onFile(path, () => rmSync(bin));
    }
    for (const folder of foldersAbove(keys).sort().reverse().filter(Boolean))
      attempt(() => rmdirSync(join(this.target, folder)));
  }
}

/** Changes a store where it lies. Its files stay in staging until the commit, so most failures leave no trace in it. */
export class InPlace extends LocalTransaction {
  readonly followsCrash = this.lock.inherited.length > 0;
  #added: string[] = [];
  #isUnconfirmed = false;

  async commit(key: string): Promise<void> {
    await this.disk.finish([join(this.staging, key), dirname(this.lock.path), this.target]);
    this.respellFolders(this.sent);
    for (const sent of this.sent) {
      if (!existsSync(join(this.target, sent))) this.#added.push(sent);
      this.land(sent);
    }
    await this.disk.finish(foldersAbove(this.sent).map((folder) => join(this.target, folder)));
    this.land(key);
    this.#added = [];
    this.#isUnconfirmed = true;
    await this.confirm(this.target);
    this.#isUnconfirmed = false;
  }

  async close(isTidy: boolean): Promise<void> {
    this.disk.abandon();
    const isUndone = await this.remove(this.#added).then(
      () => true,
      () => false,
    );
    this.lock.release(isTidy && isUndone && !this.#isUnconfirmed);
  }
}

/** Makes an output under a hidden name beside its place, and renames it when it is complete. */
export class Beside extends LocalTransaction {
  readonly followsCrash = false;
  readonly #checkReplaceable: () => void;

  constructor(label: string, target: string, lock: FolderLock, checkReplaceable: () => void) {
    super(label, target, lock);
    this.#checkReplaceable = checkReplaceable;
  }

  /** Puts back what a dead writer had moved aside and not yet replaced. */
  static restore(target: string, { inherited }: FolderLock): void {
    for (const old of inherited.map((folder) => join(folder, "old")))
      if (existsSync(old) && !existsSync(target)) onFile(target, () => move(old, target));
  }

  async commit(key: string): Promise<void> {
    const { staging, target } = this;
    await this.disk.finish([...new Set([key, ...foldersAbove(this.sent)])].map((each) => join(staging, each)));
    this.lock.check();
    this.#checkReplaceable();
    onFile(this.label, () => {
      makeFolders(dirname(target));
      const existing = statSync(target, { throwIfNoEntry: false });
      const isOneStep = existing?.isDirectory()
        ? key !== "" && process.platform !== "win32" && readdirSync(target).length === 0
        : !existing || key === "";
      inheritAllAccess(staging, target);
      if (!isOneStep) move(target, join(this.lock.path, "old"), this.label);
      move(staging, target, this.label);
    });
    await this.confirm(dirname(target));
  }

  async close(): Promise<void> {
    this.disk.abandon();
    const old = join(this.lock.path, "old");
    const isSafe = !existsSync(old) || existsSync(this.target) || attempt(() => move(old, this.target));
    if (isSafe) this.lock.release(true);
  }
}
