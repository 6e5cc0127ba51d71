// The frame of the commands whose output is no matrix, but one file or a folder of tables and figures.

import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Figure } from "../report/figure.ts";
import type { JobDescription } from "../runtime/job-key.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import type { JobLog } from "../runtime/session.ts";
import { type WritingSession, withWritingSession } from "../runtime/writing-session.ts";
import { openDestination } from "../store/output/destination.ts";
import { stageFolder } from "../store/output/staging.ts";
import type { Column } from "../stream/columns.ts";
import { readRecords } from "../stream/disk/partitions.ts";
import { withFile, writeWhole } from "../stream/files.ts";

export interface FilesResult extends JobLog {
  readonly output: string;
}

export interface FolderResult extends FilesResult {
  /** The names of the files in the output. */
  readonly files: readonly string[];
}

/** @internal */
export class OutputFiles {
  /** Where the output is made. All else is for a folder. */
  readonly staging: string;
  readonly names: string[] = [];
  readonly #signal?: AbortSignal;

  constructor(staging: string, signal?: AbortSignal) {
    this.staging = staging;
    this.#signal = signal;
  }

  /** Lists a file, and gives the path at which to write it. */
  add(name: string): string {
    this.#signal?.throwIfAborted();
    stageFolder(this.staging, "");
    this.names.push(name);
    return join(this.staging, name);
  }

  write(name: string, content: string | Uint8Array): void {
    writeWhole(this.add(name), Buffer.from(content));
  }

  /** Writes each as NAME.svg and NAME.png. */
  async draw(figures: readonly Figure[]): Promise<void> {
    const { pngOf } = await import("../report/png.ts");
    for (const { name, svg, picture } of figures) {
      this.write(`${name}.svg`, svg.source);
      this.write(`${name}.png`, await pngOf(picture));
    }
  }
}

/** Moves what a job has left on scratch disk to the end of a table. */
export async function appendPart(part: string, table: string, buffer: Uint8Array, signal?: AbortSignal): Promise<void> {
  for (const bytes of readRecords([part], buffer)) {
    withFile(table, "a", (file) => file.write(bytes));
    // A part can be large, and Ctrl-C must be heard meanwhile.
    await new Promise(setImmediate);
    signal?.throwIfAborted();
  }
  rmSync(part, { force: true });
}

interface FilesJob extends JobDescription {
  readonly options: ExecutionOptions & { readonly output: string; readonly overwrite?: boolean };
  /** Set for a folder: every file that it can have, for `overwrite`. */
  readonly ownFiles?: readonly string[];
}

/** @internal Publishes all that `work` has written, or nothing. */
export async function writeFiles<Own extends object>(
  { ownFiles, ...job }: FilesJob,
  work: (session: WritingSession, files: OutputFiles) => Promise<Own>,
): Promise<Own & FilesResult> {
  const { output, overwrite = false } = job.options;
  const inputs = job.reads.filter((thing) => typeof thing === "string");
  const destination = await openDestination(output, { inputs, overwrite, ownFiles });
  return withWritingSession(destination, job.options, job, async (session) => {
    const own = await work(session, new OutputFiles(destination.transaction.staging, session.signal));
    await session.save();
    return { output, ...own, notices: session.notices, stages: session.stages() };
  });
}

/** The files of some figures, each of which may go on in NAME-2 and so on, up to `count`. */
export function figureFileNames(names: readonly string[], count = 1): string[] {
  const endings = Array.from({ length: count }, (_, i) => (i > 0 ? `-${i + 1}` : ""));
  return names.flatMap((name) => endings.flatMap((ending) => [`${name}${ending}.svg`, `${name}${ending}.png`]));
}

export function textColumn(name: string, values: readonly string[]): Column {
  return { name, type: "text", nullable: false, values };
}

export function numberColumn(name: string, values: Iterable<number | undefined>): Column {
  return { name, type: "number", nullable: true, values: Float64Array.from(values, (value) => value ?? Number.NaN) };
}
