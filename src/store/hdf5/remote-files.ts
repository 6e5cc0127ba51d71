// Lets the HDF5 library read a remote file by ranges, through the file system of its WebAssembly runtime.
import type * as H5 from "h5wasm/node";
import { OpenFile } from "../../stream/files.ts";

/** No local path has it, since those are made absolute and plain. */
const PREFIX = "/./remote/";
const [REGULAR_FILE, INPUT_OUTPUT_ERROR] = [0o100444, 29];

interface Stream {
  readonly fd: number;
  position: number;
  readonly facts?: object;
}

/** The part of Emscripten's file system that opening and reading a file goes through. */
interface FileSystem {
  open(path: string, flags: number, mode: number): Stream;
  stat(path: string, ...others: unknown[]): object;
  fstat(descriptor: number): object;
  getStream(descriptor: number): Stream | null;
  createStream(stream: object): Stream;
  ErrnoError: new (code: number) => Error;
}

export class RemoteFiles {
  readonly #system: FileSystem;
  #opening?: OpenFile;
  #opened = 0;
  #failure?: { readonly error: unknown };

  constructor(module: Hdf5Module) {
    const system = module.FS as unknown as FileSystem;
    const { open, stat, fstat } = system;
    this.#system = system;
    system.open = (path, flags, mode) => (path.startsWith(PREFIX) ? this.#open(path, flags) : open(path, flags, mode));
    system.stat = (path, ...others) => (path.startsWith(PREFIX) ? this.#facts() : stat(path, ...others));
    system.fstat = (descriptor) => system.getStream(descriptor)?.facts ?? fstat(descriptor);
  }

  /** The name under which the library can now open it. */
  nameOf(address: string): string {
    this.#opening = new OpenFile(address);
    return PREFIX + ++this.#opened;
  }

  /** The library takes files with the same device and inode for one. */
  #facts(): object {
    const [size, time] = [this.#opening?.size, new Date(0)];
    const owner = { nlink: 1, uid: 0, gid: 0, rdev: 0, blocks: 0 };
    return { dev: -1, ino: this.#opened, mode: REGULAR_FILE, size, ...owner, atime: time, mtime: time, ctime: time };
  }

  #open(path: string, flags: number): Stream {
    const file = this.#opening as OpenFile;
    const read = (_: Stream, heap: Int8Array, offset: number, length: number, position: number) => {
      try {
        return file.read(heap.subarray(offset, offset + Math.max(0, Math.min(length, file.size - position))), position)
          .length;
      } catch (error) {
        this.#failure ??= { error };
        throw new this.#system.ErrnoError(INPUT_OUTPUT_ERROR);
      }
    };
    const llseek = ({ position }: Stream, offset: number, whence: number) => offset + [0, position, file.size][whence];
    const node = { mode: REGULAR_FILE };
    const stream = {
      path,
      flags,
      node,
      position: 0,
      seekable: true,
      facts: this.#facts(),
      stream_ops: { read, llseek },
    };
    return this.#system.createStream(stream);
  }

  /** Runs calls of the library. If a read failed, that is thrown, whatever the library made of it. */
  reading<T>(work: () => T): T {
    let outcome: { readonly result: T } | { readonly error: unknown };
    try {
      outcome = { result: work() };
    } catch (error) {
      outcome = { error };
    }
    outcome = this.#failure ?? outcome;
    this.#failure = undefined;
    if ("error" in outcome) throw outcome.error;
    return outcome.result;
  }
}

export type Hdf5Module = Awaited<typeof H5.ready>;
