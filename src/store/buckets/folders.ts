// Folders, which in a bucket are only prefixes, and on a web server can only be guessed at.
import { createHash } from "node:crypto";
import { baseName, isWithinAddress, joinPath, parentPath } from "../../stream/paths.ts";
import type { Listing, RemoteFacts } from "../../stream/remote/protocol.ts";
import { isWebAddress, splitAddress } from "./addresses.ts";
import type { ObjectFacts } from "./downloads.ts";
import { isDenial } from "./failures.ts";
import { Gaps } from "./gaps.ts";
import type { Objects } from "./objects.ts";
import type { Services } from "./services.ts";

const FOLDER: RemoteFacts = { kind: "folder", size: 0 };
const LISTINGS_KEPT = 1000;

/** The files by which a folder that cannot be listed is known. */
const USUAL_NAMES = [
  ...["zarr.json", ".zgroup", "manifest.json", "breaks.tsv"],
  ...["matrix.mtx", "features.tsv", "genes.tsv", "barcodes.tsv", "table.tsv"].flatMap((name) => [name, `${name}.gz`]),
];

interface KnownFolder {
  /** Whether each name is a folder's. */
  readonly names: ReadonlyMap<string, boolean>;
  readonly isComplete: boolean;
}

export class Folders {
  readonly #services: Services;
  readonly #objects: Objects;
  readonly #gaps: Gaps;
  readonly #known = new Map<string, KnownFolder>();
  readonly #sizes = new Map<string, number>();

  constructor(services: Services, objects: Objects) {
    this.#services = services;
    this.#objects = objects;
    this.#gaps = new Gaps(services, objects);
  }

  /** Servers that do not list also deny that a file is missing. That is believed while one of the others answers. */
  async #tryNames(folder: string, names: readonly string[]): Promise<[string, boolean][]> {
    let wasDenied = false;
    const unlessDenied = (error: unknown) => {
      if (!isDenial(error)) throw error;
      wasDenied = true;
      return undefined;
    };
    const found = await Promise.all(
      names.map((name) => this.#objects.describe(joinPath(folder, name)).catch(unlessDenied)),
    );
    const present = names.filter((_, i) => found[i] && !found[i].isPage);
    if (wasDenied && present.length > 0) await this.#gaps.confirm(joinPath(folder, present[0]));
    return present.map((name) => [name, false]);
  }

  /** Undefined if it cannot be listed. */
  async #listed(folder: string): Promise<KnownFolder | undefined> {
    if (isWebAddress(folder)) return undefined;
    const names = new Map<string, boolean>();
    try {
      for await (const { objects, prefixes } of this.#services.pages(folder, false)) {
        for (const prefix of prefixes) if (prefix !== "/") names.set(prefix.slice(0, -1), true);
        for (const { key } of objects) names.set(key, false);
      }
    } catch (error) {
      if (isDenial(error)) return undefined;
      throw error;
    }
    return { names, isComplete: true };
  }

  async #folderAt(folder: string): Promise<KnownFolder> {
    const known = this.#known.get(folder) ??
      (await this.#listed(folder)) ?? { names: new Map(await this.#tryNames(folder, USUAL_NAMES)), isComplete: false };
    if (this.#known.size > LISTINGS_KEPT) this.#known.clear();
    this.#known.set(folder, known);
    return known;
  }

  /** What its folder's listing says of a path, if that is at hand. */
  #kindByParent(address: string): "file" | "folder" | "absent" | undefined {
    const [parent, name] = [this.#known.get(parentPath(address)), baseName(address)];
    if (!parent || parentPath(address) === address) return undefined;
    if (parent.names.has(name)) return parent.names.get(name) ? "folder" : "file";
    return parent.isComplete || (parent.names.size > 0 && USUAL_NAMES.includes(name)) ? "absent" : undefined;
  }

  /** A file of the nearest folder around it that is known by its usual names. */
  #witnessAbove(address: string): string | undefined {
    const folder = parentPath(address);
    const known = this.#known.get(folder);
    if (folder === address || known?.isComplete) return undefined;
    const [name] = known?.names.keys() ?? [];
    return name ? joinPath(folder, name) : this.#witnessAbove(folder);
  }

  async #fileAt(address: string, witness?: string): Promise<ObjectFacts | undefined> {
    const isBucket = !isWebAddress(address) && splitAddress(address).key === "";
    const own = this.#known.get(address);
    if (
      isBucket ||
      (own?.isComplete === false && own.names.size > 0) ||
      (this.#kindByParent(address) ?? "file") !== "file"
    )
      return undefined;
    const facts = await (witness ? this.#gaps.describe(address, witness) : this.#objects.describe(address));
    if (!facts?.version || !isWebAddress(address)) return facts;
    // Files that differ only by their queries may have one ETag.
    const { search } = this.#services.book.urlOf(address);
    return { ...facts, version: createHash("sha256").update(`${facts.version} ${search}`).digest("hex") };
  }

  /** With a `witness`, the file is one that may have been left out. */
  describeFile(address: string, witness?: string): Promise<RemoteFacts | undefined> {
    return this.#fileAt(address, witness).catch(async (error: unknown) => {
      if (witness || !isDenial(error)) throw error;
      // It may be a folder, or one of the names that its folder was found to lack.
      const isUsual = USUAL_NAMES.includes(baseName(address));
      const { names } = await this.#folderAt(isUsual ? parentPath(address) : address);
      if (names.size === 0 || (isUsual && names.has(baseName(address)))) throw error;
      return undefined;
    });
  }

  async describe(address: string): Promise<RemoteFacts | undefined> {
    const kind = this.#kindByParent(address);
    if (kind === "folder" || this.#known.get(address)?.names.size) return FOLDER;
    if (kind === "absent") return undefined;
    let denial: unknown;
    const file = await this.#fileAt(address).catch((error: unknown) => {
      if (!isDenial(error)) throw error;
      denial = error;
      return undefined;
    });
    if (file && !file.isPage) return file;
    if ((await this.#folderAt(address)).names.size > 0) return FOLDER;
    if (!denial) return file;
    const witness = this.#witnessAbove(address);
    return witness ? this.#fileAt(address, witness) : Promise.reject(denial);
  }

  async list(folder: string, guesses: readonly string[]): Promise<Listing> {
    const { names, isComplete } = await this.#folderAt(folder);
    const all = new Map([...names, ...(isComplete ? [] : await this.#tryNames(folder, guesses))]);
    const entries = [...all].map(([name, isFolder]) => ({ name, isFolder }));
    return { entries: entries.sort((a, b) => (a.name < b.name ? -1 : 1)), isComplete };
  }

  async sizeUpTo(folder: string, enough: number): Promise<number> {
    if (!(await this.#folderAt(folder)).isComplete) return Infinity;
    let size = this.#sizes.get(folder) ?? 0;
    if (size >= enough) return size;
    size = 0;
    for await (const { objects } of this.#services.pages(folder, true)) {
      for (const object of objects) size += object.size;
      if (size >= enough) break;
    }
    this.#sizes.set(folder, size);
    return size;
  }

  async version(folder: string, isRecursive: boolean): Promise<string | undefined> {
    if (!(await this.#folderAt(folder)).isComplete) return undefined;
    const hash = createHash("sha256");
    for await (const { objects } of this.#services.pages(folder, isRecursive))
      for (const object of objects) if (!object.key.includes(".cellbrook-")) hash.update(JSON.stringify(object));
    return hash.digest("hex");
  }

  forget(path: string): void {
    for (const folder of this.#known.keys())
      if (isWithinAddress(folder, path) || folder === parentPath(path)) this.#known.delete(folder);
  }
}
