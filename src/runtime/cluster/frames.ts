// What the pipes to and from bridge.py carry: two little-endian uint32 lengths, a JSON header and a payload.
import type { Readable, Writable } from "node:stream";

export function writeFrame(pipe: Writable, header: object, payload: Uint8Array = new Uint8Array(0)): void {
  const text = Buffer.from(JSON.stringify(header));
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32LE(text.length, 0);
  lengths.writeUInt32LE(payload.length, 4);
  pipe.write(Buffer.concat([lengths, text]));
  if (payload.length > 0) pipe.write(payload);
}

export async function* readFrames<Header>(pipe: Readable): AsyncGenerator<[header: Header, payload: Buffer]> {
  let [pieces, held, needed] = [[] as Buffer[], 0, 8];
  for await (const piece of pipe as AsyncIterable<Buffer>) {
    pieces.push(piece);
    held += piece.length;
    while (held >= needed) {
      const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
      const start = 8 + bytes.readUInt32LE(0);
      const end = start + bytes.readUInt32LE(4);
      if (end > held) [pieces, needed] = [[bytes], end];
      else {
        [pieces, held, needed] = [[bytes.subarray(end)], held - end, 8];
        yield [JSON.parse(bytes.toString("utf8", 8, start)), bytes.subarray(start, end)];
      }
    }
  }
}
