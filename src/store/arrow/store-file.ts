import { join } from "node:path";
import { OpenFile } from "../../stream/files.ts";
import type { ArrayData } from "./arrays.ts";
import { IpcWriter } from "./ipc-writer.ts";
import type { StoredFile } from "./manifest.ts";
import { type FieldPlan, writtenFields } from "./write-fields.ts";

/** A new file of a store. It is made when it gets its first row, or is finished. */
export class StoreFile {
  readonly #folder: string;
  readonly #path: string;
  readonly #fields: readonly FieldPlan[];
  #file?: OpenFile;
  #writer?: IpcWriter;

  /** `path` is within the store's folder. */
  constructor(folder: string, path: string, fields: readonly FieldPlan[]) {
    this.#folder = folder;
    this.#path = path;
    this.#fields = fields;
  }

  get isEmpty(): boolean {
    return this.#writer === undefined;
  }

  #open(): IpcWriter {
    if (this.#writer) return this.#writer;
    const file = new OpenFile(join(this.#folder, this.#path), "w");
    this.#file = file;
    this.#writer = new IpcWriter((bytes) => file.write(bytes), writtenFields(this.#fields), { hasChecksums: true });
    return this.#writer;
  }

  add(columns: readonly ArrayData[]): void {
    if (columns[0].length > 0) this.#open().add(columns);
  }

  finish(): StoredFile {
    const record = this.#open().finish();
    this.close();
    return { path: this.#path, ...record };
  }

  close(): void {
    const file = this.#file;
    this.#file = undefined;
    file?.close();
  }
}
