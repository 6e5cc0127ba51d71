// Frames, for data of no fixed width. A frame is an object whose fields are JSON or typed arrays.
// On disk it is a header (its own length as uint32, then JSON) and the bytes of each array.
import type { Arena } from "../../kernels/memory.ts";
import { OpenFile, withFile } from "../files.ts";
import type { Partition } from "./partitions.ts";

const ARRAY_TYPES = [Uint8Array, Uint32Array, Float32Array, Float64Array];

type Header = [fields: Record<string, unknown>, arrays: [name: string, type: number, bytes: number][]];

/** What to add to a partition. The arrays are not copied. */
export function encodeFrame<Frame extends object>(frame: Frame): ArrayBufferView[] {
  const [[fields, shapes], arrays]: [Header, ArrayBufferView[]] = [[{}, []], []];
  for (const [name, value] of Object.entries(frame)) {
    if (ArrayBuffer.isView(value)) {
      const type = ARRAY_TYPES.findIndex((known) => value instanceof known);
      if (type < 0) throw new TypeError(`A frame cannot hold ${value.constructor.name}.`);
      shapes.push([name, type, value.byteLength]);
      arrays.push(value);
    } else fields[name] = value;
  }
  const header = Buffer.from(`    ${JSON.stringify([fields, shapes])}`);
  header.writeUint32LE(header.length);
  return [header, ...arrays];
}

export function addFrame(path: string, frame: object): void {
  withFile(path, "a", (file) => {
    for (const part of encodeFrame(frame)) file.write(part);
  });
}

/** Small frames are read many at a time. */
const READ_AHEAD_BYTES = 1 << 12;

/**
 * Yields the frames of a partition, from the byte `start` of each file. With an arena, their arrays are read straight
 * into it, and the caller may release it after each frame.
 */
export function* readFrames<Frame>(partition: Partition, arena?: Arena, start = 0): Generator<Frame> {
  for (const path of partition) {
    const file = new OpenFile(path);
    let ahead = Buffer.alloc(0);
    const peek = (at: number, length: number) => {
      const wanted = Math.max(length, Math.min(READ_AHEAD_BYTES, file.size - at));
      if (ahead.length < length) ahead = file.read(Buffer.allocUnsafe(wanted), at);
      return ahead;
    };
    try {
      for (let at = start; at < file.size; ) {
        let size = peek(at, 4).readUint32LE();
        const [frame, shapes]: Header = JSON.parse(peek(at, size).toString("utf8", 4, size));
        for (const [name, type, bytes] of shapes) {
          const target = arena?.bytes(bytes) ?? new Uint8Array(bytes);
          if (size + bytes <= ahead.length) target.set(ahead.subarray(size, size + bytes));
          else file.read(target, at + size);
          const { buffer, byteOffset } = target;
          frame[name] = new ARRAY_TYPES[type](
            buffer as ArrayBuffer,
            byteOffset,
            bytes / ARRAY_TYPES[type].BYTES_PER_ELEMENT,
          );
          size += bytes;
        }
        [at, ahead] = [at + size, ahead.subarray(size)];
        yield frame as Frame;
      }
    } finally {
      file.close();
    }
  }
}
