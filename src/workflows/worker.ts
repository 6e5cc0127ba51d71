// The entry point of worker threads.
import { type MessagePort, parentPort } from "node:worker_threads";
import { move, transferableSymbol, valueSymbol } from "piscina";
import { discard, largeBuffers } from "../stream/buffers.ts";
import { type PackedError, packError } from "../stream/faults.ts";
import { registry } from "./registry.ts";

export interface JobRequest {
  readonly id: number;
  readonly job: string;
  readonly args: unknown;
}

export type JobResponse = { readonly result: unknown } | { readonly error: PackedError };

export interface AdvanceMessage {
  readonly advancing: number;
  readonly units: number;
}

export default async function runJob({ id, job, args }: JobRequest): Promise<unknown> {
  const advance = (units: number) => parentPort?.postMessage({ advancing: id, units } satisfies AdvanceMessage);
  try {
    const result = await registry.job(job).run(args, { registry, advance });
    const moved = { [valueSymbol]: { result } satisfies JobResponse, [transferableSymbol]: [...largeBuffers(result)] };
    return move(moved as unknown as MessagePort);
  } catch (error) {
    return { error: packError(error) } satisfies JobResponse;
  } finally {
    discard(largeBuffers(args));
  }
}
