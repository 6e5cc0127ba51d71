// Where results wait until they are written. It outlasts the passes and their scratch space.
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { TemporaryFolder } from "../../store/scratch.ts";
import { OpenFile } from "../../stream/files.ts";

export class ResultFile {
  readonly writer: OpenFile;
  readonly reader: OpenFile;
  readonly #folder: TemporaryFolder;
  #end = 0;

  constructor(parent: string) {
    this.#folder = new TemporaryFolder(parent);
    const path = join(this.#folder.path, "results");
    this.writer = new OpenFile(path, "w");
    this.reader = new OpenFile(path);
  }

  /** Gives the start of so many bytes that nothing else uses. */
  claim(bytes: number): number {
    this.#end += bytes;
    return this.#end - bytes;
  }

  /** Writes plain data, and returns the function that reads it back. */
  putAside<Data>(data: Data): () => Data {
    const bytes = serialize(data);
    const start = this.claim(bytes.length);
    this.writer.write(bytes, start);
    return this.#readerOf(start, bytes.length);
  }

  #readerOf<Data>(start: number, length: number): () => Data {
    return () => deserialize(this.reader.read(Buffer.allocUnsafeSlow(length), start));
  }

  close(): void {
    this.writer.close();
    this.reader.close();
    this.#folder.remove();
  }
}
