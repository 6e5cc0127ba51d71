// What one library call has unpacked, and where. All of it is removed when the call ends.

import { readdirSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { checkLimit } from "../store/limits.ts";
import { type StepResult, type UnpackStep, unpackStep } from "../store/packs/job.ts";
import { isReadable, type Kind, kindOf, unreadError } from "../store/packs/kinds.ts";
import { roomFor } from "../store/packs/room.ts";
import { TemporaryFolder } from "../store/scratch.ts";
import { scratchFolder } from "../stream/disk/place.ts";
import { isArchiveName } from "../stream/endings.ts";
import { dataError, errorCode } from "../stream/errors.ts";
import { describePath, filesUnder, isFolder, requirePath } from "../stream/folders.ts";
import { absolutePath, joinPath } from "../stream/paths.ts";
import { containersOf, placeOf, unpackedPlace } from "../stream/places.ts";
import { interruptibly, onCancel, type Place, type Unpacking } from "../stream/remote/context.ts";
import { changedError } from "../stream/remote/link.ts";
import { ThreadPool } from "./executors.ts";
import type { ExecutionOptions } from "./options.ts";
import { budgetOf, largestBudget, Resources } from "./resources.ts";

/** What the process takes beside the heap of the thread that unpacks, with the largest workbook. */
const OTHER_MEGABYTES = 240;
const MOST_HEAP_MEGABYTES = 1024;
const IDLE_MILLISECONDS = 300;

/** The names that lead down to the content of an archive which wraps it in folders, or to its only file. */
function wrapping(folder: string, reachesFile: boolean): string[] {
  const [only, ...others] = readdirSync(folder, { withFileTypes: true });
  if (!only || others.length > 0) return [];
  if (only.isDirectory()) return [only.name, ...wrapping(join(folder, only.name), reachesFile)];
  return reachesFile ? [only.name] : [];
}

type UnpackOptions = Pick<ExecutionOptions, "scratch" | "memory">;

export class Unpacker {
  readonly places = new Map<string, Place>();
  /** The folder to unpack in, in place of the call's `scratch`. */
  parent?: string;
  readonly #options: UnpackOptions;
  readonly #unpacked = new Map<string, Promise<Unpacking>>();
  /** The paths that were found not to be packed. */
  readonly #plain = new Set<string>();
  /** The bytes that each of the user's files may still unpack to, with all that is packed within it. */
  readonly #rooms = new Map<string, number>();
  /** The version of each path that was asked for, in order. It outlasts `remove`. */
  readonly #asked = new Map<string, string | undefined>();
  readonly #folders = new Map<string, TemporaryFolder>();
  #queue: Promise<unknown> = Promise.resolve();
  #stop = new AbortController();
  #pool?: ThreadPool;
  #idle?: NodeJS.Timeout;

  constructor(options: UnpackOptions) {
    this.#options = options;
  }

  get isInUse(): boolean {
    return this.#asked.size > 0;
  }

  async unpack(path: string): Promise<Unpacking | undefined> {
    for (const container of containersOf(path)) await this.#unpackOnce(container);
    return this.#unpackOnce(path);
  }

  async #unpackOnce(path: string): Promise<Unpacking | undefined> {
    const [key, { signal }] = [absolutePath(path), this.#stop];
    if (this.#plain.has(key)) return undefined;
    const kind = this.#unpacked.has(key) ? undefined : await interruptibly(() => kindOf(path));
    if (!kind && !this.#unpacked.has(key)) this.#plain.add(key);
    if (kind && !this.#unpacked.has(key)) {
      const work = async () => {
        const { size, version } = await interruptibly(() => requirePath(path));
        if (this.#asked.has(key) && this.#asked.get(key) !== version) throw changedError(path);
        this.#asked.set(key, version);
        const origin = unpackedPlace(path)?.origin ?? key;
        if (!this.#rooms.has(origin)) this.#rooms.set(origin, roomFor(size));
        return this.#unpackAll(path, kind, { origin, version }, 0, signal);
      };
      const unpacking = this.#queue.then(work);
      this.#queue = unpacking.catch(() => undefined);
      this.#unpacked.set(key, unpacking);
    }
    return this.#unpacked.get(key);
  }

  /** `outerLayers` are the packings around it, for one that was found in an archive. */
  async #unpackAll(
    path: string,
    first: Kind,
    source: Omit<Place, "path">,
    outerLayers: number,
    signal: AbortSignal,
  ): Promise<Unpacking> {
    const { origin } = source;
    const settle = (known: string, place: string) => this.places.set(absolutePath(known), { ...source, path: place });
    const [notices, wrappers]: string[][] = [[], []];
    let [packing, layers] = [first, outerLayers];
    for (let next: Kind | undefined = first; next; next = kindOf(path)) {
      packing = next;
      if (!isReadable(packing)) throw unreadError(path, packing);
      checkLimit(path, "packings within one another", ++layers);
      const [target, mostBytes] = [this.#newPlace(), this.#rooms.get(origin) ?? 0];
      const { bytes, sheets, ...result } = await this.#run({ path, packing, target, mostBytes }, signal);
      this.#rooms.set(origin, mostBytes - bytes);
      notices.push(...(result.notices ?? []));
      if (sheets) {
        for (const [i, sheet] of sheets.entries()) settle(joinPath(path, sheet), join(target, String(i)));
        if (sheets.length === 1) settle(path, join(target, "0"));
        return { packing, notices, sheets };
      }
      // Its name must stay in the listing of its folder.
      if (unpackedPlace(path) && this.#asked.has(origin)) truncateSync(placeOf(path));
      const wrapped = isFolder(target) ? wrapping(target, outerLayers === 0) : [];
      settle(path, join(target, ...wrapped));
      wrappers.push(...wrapped);
    }
    const archives = filesUnder(path)?.filter(isArchiveName) ?? [];
    for (const inner of archives.map((name) => joinPath(path, name))) {
      const kind = kindOf(inner);
      if (kind && isReadable(kind))
        notices.push(...(await this.#unpackAll(inner, kind, source, layers, signal)).notices);
    }
    // The content is also known by its whole name in the archive.
    const whole = joinPath(path, ...wrappers);
    if (!describePath(whole))
      for (const name of ["", ...archives]) settle(joinPath(whole, name), placeOf(joinPath(path, name)));
    return { packing, notices };
  }

  #newPlace(): string {
    const parent = this.parent ?? this.#options.scratch ?? scratchFolder();
    const folder = this.#folders.get(parent) ?? new TemporaryFolder(parent);
    this.#folders.set(parent, folder);
    return join(folder.folder("unpacked"), "content");
  }

  async #run(step: UnpackStep, signal: AbortSignal): Promise<StepResult> {
    signal.throwIfAborted();
    clearTimeout(this.#idle);
    const stop = this.#stop;
    const stopListening = onCancel((reason) => stop.abort(reason));
    const budget = (budgetOf(this.#options.memory) ?? largestBudget()) / 2 ** 20;
    const heap = Math.min(MOST_HEAP_MEGABYTES, Math.floor(budget) - OTHER_MEGABYTES);
    this.#pool ??= new ThreadPool(new Resources(1, Number.MAX_SAFE_INTEGER), undefined, heap);
    try {
      const result = await this.#pool.run(unpackStep, step, { signal });
      this.#idle = setTimeout(() => this.#rest(), IDLE_MILLISECONDS).unref();
      return result;
    } catch (error) {
      await this.#rest();
      if (!(error instanceof Error && errorCode(error.cause) === "ERR_WORKER_OUT_OF_MEMORY")) throw error;
      const problem = `reading it as ${step.packing} takes over ${heap} MB of memory`;
      const larger = heap < MOST_HEAP_MEGABYTES ? ", give more `memory`" : "";
      throw dataError(step.path, problem, `check that it is undamaged${larger}, or save the table as CSV`);
    } finally {
      stopListening();
    }
  }

  async #rest(): Promise<void> {
    const pool = this.#pool;
    this.#pool = undefined;
    clearTimeout(this.#idle);
    await pool?.close();
  }

  /** Unpacks again what `remove` has removed. */
  async restore(): Promise<void> {
    try {
      for (const path of this.#asked.keys()) await this.#unpackOnce(path);
    } catch (error) {
      await this.end();
      throw error;
    }
  }

  /** Like `remove`, but first waits until nothing is being written. */
  async end(): Promise<void> {
    this.#stop.abort();
    await this.#queue;
    await this.#rest();
    this.remove();
  }

  remove(): void {
    this.#stop.abort();
    this.#stop = new AbortController();
    void this.#rest();
    for (const folder of this.#folders.values()) folder.remove();
    for (const known of [this.#folders, this.places, this.#unpacked, this.#plain, this.#rooms]) known.clear();
    this.parent = undefined;
  }
}
