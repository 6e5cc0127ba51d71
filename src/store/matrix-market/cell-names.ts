// A list of cells that holds only names, as that of a raw matrix does by the million. Its lines go to scratch disk as
// they are, and only those that a pass asks for become strings.

import { join } from "node:path";
import { withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import { encodeFrame, readFrames } from "../../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../../stream/disk/partitions.ts";
import type { Locator } from "../../stream/range.ts";
import { defineJob, defineReaders } from "../../stream/registry.ts";
import { changedError } from "../../stream/remote/link.ts";
import type { Separator } from "../text/fields.ts";
import { lineBytes } from "../text/lines.ts";
import type { CellColumns } from "./cell-list.ts";
import { fieldsOfLine, lineStarts } from "./lists.ts";

/** Some lines of one range, and where each starts in the bytes. */
interface LineFrame {
  readonly starts: Uint32Array;
  readonly bytes: Uint8Array;
}

interface NameLocator extends Locator {
  readonly kind: "listed-names";
  readonly path: string;
  readonly separator: Separator;
  readonly nameField: number;
}

const cacheLines = defineJob<{ list: CellColumns; bounds: readonly number[]; prefix: string }, void>({
  name: "cacheCellNames",
  async run({ list: { file, skipped }, bounds, prefix }, { advance }) {
    const writer = new PartitionWriter(prefix);
    let [cell, range] = [-skipped, -1];
    for await (const run of lineBytes(file, () => advance(0))) {
      for (let left = lineStarts(run, file.separator); left.length > 0; ) {
        while (cell === bounds[range + 1]) range++;
        if (range + 1 === bounds.length) throw changedError(file.path);
        const own = left.subarray(0, bounds[range + 1] - cell);
        const [from, end] = [own[0], left[own.length] ?? run.length];
        const frame = { starts: own.map((start) => start - from), bytes: run.subarray(from, end) };
        if (range >= 0) writer.add(range, ...encodeFrame<LineFrame>(frame));
        [cell, left] = [cell + own.length, left.subarray(own.length)];
      }
    }
    if (cell !== bounds.at(-1)) throw changedError(file.path);
  },
});

/** Returns what locates the names of a range. */
export async function cacheCellNames(list: CellColumns, bounds: readonly number[], session: Session) {
  const prefix = join(session.scratch.folder("names"), "lines");
  await session.executor.run(cacheLines, { list, bounds, prefix }, { signal: session.signal });
  const [{ nameField }, { separator }] = [list, list.file];
  return (range: number): NameLocator => ({
    kind: "listed-names",
    path: partitionPath(prefix, range),
    separator,
    nameField,
  });
}

function readNames({ path, separator, nameField }: NameLocator, rows?: Uint32Array) {
  const names: string[] = [];
  const next = () => (rows ? (rows[names.length] ?? Infinity) : names.length);
  let before = 0;
  withArena((arena) => {
    for (const { starts, bytes } of readFrames<LineFrame>([path], arena)) {
      const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      for (let row = next(); row < before + starts.length; row = next()) {
        const start = starts[row - before];
        const end = text.indexOf(10, start);
        const line = text.toString(undefined, start, text[end - 1] === 13 ? end - 1 : end);
        names.push(fieldsOfLine(line, separator)[nameField] ?? "");
      }
      before += starts.length;
      arena.release();
    }
  });
  return names;
}

defineReaders({
  columns: { "listed-names": (names: NameLocator) => readNames(names) },
  picks: { "listed-names": (names: NameLocator, _, rows) => readNames(names, rows) },
});
