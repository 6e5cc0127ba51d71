// The entry point of worker threads.

import { type MessagePort, parentPort } from "node:worker_threads";
import { move, transferableSymbol, valueSymbol } from "piscina";
import { arraysIn, discard, largeBuffers } from "../stream/buffers.ts";
import { type PackedError, packError } from "../stream/faults.ts";
import { jobNamed } from "../stream/registry.ts";
import { inRemoteSession, type Place } from "../stream/remote/context.ts";
import { Link, type LinkEnd } from "../stream/remote/link.ts";
import { releaseKept } from "../stream/remote/reading.ts";
import { type Attempt, redirectOf } from "./cluster/attempt.ts";

export interface JobRequest {
  readonly id: number;
  readonly job: string;
  readonly args: unknown;
  /** To the gateway, if the job may read remote files. */
  readonly line?: LinkEnd;
  /** On a cluster, where its files go. */
  readonly attempt?: Attempt;
  readonly places?: ReadonlyMap<string, Place>;
}

export type JobResponse = { readonly result: unknown } | { readonly error: PackedError };

export interface AdvanceMessage {
  readonly advancing: number;
  readonly units: number;
}

export async function runJob({ id, job, args, line, attempt, places }: JobRequest): Promise<unknown> {
  const advance = (units: number) => parentPort?.postMessage({ advancing: id, units } satisfies AdvanceMessage);
  const link = line && new Link(line);
  const run = () => jobNamed(job).run(args, { advance });
  const spent = largeBuffers(args);
  try {
    const remote = { link: () => link as Link, admit: String, places, redirect: attempt && redirectOf(attempt) };
    const result = await (link || attempt || places?.size ? inRemoteSession({ remote, mayBlock: true }, run) : run());
    const arrays = arraysIn(result);
    // A result may hold arrays of the arguments, and one that was freed would never arrive.
    for (const { buffer } of arrays) spent.delete(buffer as ArrayBuffer);
    const moved = { [valueSymbol]: { result } satisfies JobResponse, [transferableSymbol]: [...largeBuffers(arrays)] };
    return move(moved as unknown as MessagePort);
  } catch (error) {
    return { error: packError(error) } satisfies JobResponse;
  } finally {
    discard(spent);
    if (link) releaseKept(link);
    link?.close();
  }
}
