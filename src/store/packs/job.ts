// Undoes one packing. It runs on a thread of its own, which can be stopped at any moment and gives its memory back.

import {
  CellbrookError,
  damagedError,
  dataError,
  errorCode,
  explainSystemError,
  messageOf,
} from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import type { Packing } from "./kinds.ts";
import { Room } from "./room.ts";

export interface UnpackStep {
  readonly path: string;
  readonly packing: Packing;
  /** The file or folder to make. */
  readonly target: string;
  readonly mostBytes: number;
}

export interface StepResult {
  readonly bytes: number;
  readonly notices?: readonly string[];
  readonly sheets?: readonly string[];
}

async function undo(file: OpenFile, { packing, target }: UnpackStep, room: Room): Promise<Omit<StepResult, "bytes">> {
  if (packing === "tar" || packing === "zip")
    return { notices: await (await import("./archives.ts")).extract(file, packing, target, room) };
  if (packing === "Excel") return (await import("./workbook.ts")).writeSheets(file, target, room);
  if (packing === "Parquet") await (await import("./parquet.ts")).writeParquetText(file, target, room);
  else await (await import("./compressions.ts")).decompress(file, packing, target, room);
  return {};
}

export const unpackStep = defineJob<UnpackStep, StepResult>({
  name: "unpack",
  async run(step) {
    const [file, room] = [new OpenFile(step.path), new Room(step.path, step.mostBytes)];
    try {
      return { ...(await undo(file, step, room)), bytes: room.taken };
    } catch (thrown) {
      const error = explainSystemError(thrown, step.path);
      if (error instanceof CellbrookError) throw error;
      if (errorCode(error) === "ERR_ENCODING_INVALID_ENCODED_DATA") {
        const remedy = step.packing === "zip" ? "unzip it, and give what it holds" : "leave out its columns of bytes";
        throw dataError(step.path, "it has a name or a value that is not UTF-8", remedy);
      }
      const reason = messageOf(error).replace(/\s+/g, " ").slice(0, 200).replace(/\.$/, "");
      throw damagedError(step.path, `it cannot be read as ${step.packing} (${reason})`);
    } finally {
      file.close();
    }
  },
});
