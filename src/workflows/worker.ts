// The entry point of worker threads.

import { type MessagePort, parentPort } from "node:worker_threads";
import { move, transferableSymbol, valueSymbol } from "piscina";
import { discard, largeBuffers } from "../stream/buffers.ts";
import { type PackedError, packError } from "../stream/faults.ts";
import { duringVisit } from "../stream/remote/context.ts";
import { Link, type LinkEnd } from "../stream/remote/link.ts";
import { releaseKept } from "../stream/remote/reading.ts";
import { type Attempt, detourOf } from "./cluster/attempt.ts";
import { registry } from "./registry.ts";

export interface JobRequest {
  readonly id: number;
  readonly job: string;
  readonly args: unknown;
  /** To the gateway, if the job may read remote files. */
  readonly line?: LinkEnd;
  /** On a cluster, where its files go. */
  readonly attempt?: Attempt;
}

export type JobResponse = { readonly result: unknown } | { readonly error: PackedError };

export interface AdvanceMessage {
  readonly advancing: number;
  readonly units: number;
}

export default async function runJob({ id, job, args, line, attempt }: JobRequest): Promise<unknown> {
  const advance = (units: number) => parentPort?.postMessage({ advancing: id, units } satisfies AdvanceMessage);
  const link = line && new Link(line);
  const run = () => registry.job(job).run(args, { registry, advance });
  try {
    const visit = { link: () => link as Link, admit: String, detour: attempt && detourOf(attempt) };
    const result = await (link || attempt ? duringVisit({ visit, mayBlock: true }, run) : run());
    const moved = { [valueSymbol]: { result } satisfies JobResponse, [transferableSymbol]: [...largeBuffers(result)] };
    return move(moved as unknown as MessagePort);
  } catch (error) {
    return { error: packError(error) } satisfies JobResponse;
  } finally {
    discard(largeBuffers(args));
    if (link) releaseKept(link);
    link?.close();
  }
}
