// The entries of a zip file, in their order and with their checksums verified.

import { Readable } from "node:stream";
import yauzl from "yauzl";
import { dataError } from "../../stream/errors.ts";
import type { OpenFile } from "../../stream/files.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { checkLimit } from "../limits.ts";
import { piecesOf } from "./room.ts";
import { UTF8 } from "./table-text.ts";

export interface Entry {
  readonly name: string;
  /** `other` is a link, a device or the like. */
  readonly kind: "file" | "folder" | "other";
  readonly size: number;
  content(): AsyncIterable<Uint8Array>;
}

const [TYPE_BITS, LINK] = [0o170000, 0o120000];

class FileReader extends yauzl.RandomAccessReader {
  readonly #file: OpenFile;

  constructor(file: OpenFile) {
    super();
    this.#file = file;
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(piecesOf(this.#file, start, end), { objectMode: false });
  }
}

export async function zipEntries(file: OpenFile): Promise<Entry[]> {
  const options = { decodeStrings: false, autoClose: false };
  const zip = await yauzl.fromRandomAccessReaderPromise(new FileReader(file), file.size, options);
  checkLimit(file.path, "entries in one archive", zip.entryCount);
  const entries: Entry[] = [];
  for await (const entry of zip.eachEntry()) {
    // macOS writes UTF-8 without saying so.
    const name = UTF8.decode(entry.fileNameRaw).replaceAll("\\", "/");
    const lead = `its entry ${JSON.stringify(name)}`;
    async function* content() {
      if (!entry.canDecodeFileData()) {
        const how = entry.isEncrypted() ? "has a password" : `is compressed by method ${entry.compressionMethod}`;
        throw dataError(file.path, `${lead} ${how}`, "unzip it, and give what it holds");
      }
      let checksum = 0;
      for await (const piece of await zip.openReadStreamPromise(entry)) {
        checksum = checksumOf(piece, checksum, "crc32");
        yield piece;
      }
      if (checksum !== entry.crc32) throw new Error(`${lead} does not match its checksum`);
    }
    const isLink = ((entry.externalFileAttributes >>> 16) & TYPE_BITS) === LINK;
    const kind = isLink ? "other" : name.endsWith("/") ? "folder" : "file";
    entries.push({ name, kind, size: entry.uncompressedSize, content });
  }
  return entries;
}
