// The Node process of a Dask worker. It runs the jobs that bridge.py hands it, on the same threads as a local call.

import { scratchFolder } from "../../stream/disk/place.ts";
import { CellbrookError, messageOf } from "../../stream/errors.ts";
import { type PackedError, packError } from "../../stream/faults.ts";
import { decodeData, encodeData } from "../../stream/plain-data.ts";
import { jobNamed } from "../../stream/registry.ts";
import { inRemoteSession } from "../../stream/remote/context.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { ThreadPool } from "../executors.ts";
import { RemoteAccess } from "../remote-access.ts";
import { Resources } from "../resources.ts";
import { type Attempt, beginAttempt, endAttempt, finishAttempt, redirectOf } from "./attempt.ts";
import { readFrames, writeFrame } from "./frames.ts";
import { ArrayCache, type ClusterRequest, type ClusterResponse } from "./messages.ts";

/** A host outlives a bridge that was killed, and is started again if it is needed after all. */
const MOST_IDLE_MILLISECONDS = 20 * 60_000;

function packAnyError(error: unknown): PackedError {
  try {
    return packError(error);
  } catch {
    return packError(new CellbrookError("io", `A task failed on the cluster (${messageOf(error)}); please report it.`));
  }
}

/** Until its standard input ends, as it does when the Dask worker dies. */
export async function serveJobs(threads: number, localFolder: string): Promise<void> {
  const access = new RemoteAccess({ scratch: scratchFolder(localFolder) });
  const pool = access.during(undefined, () => new ThreadPool(new Resources(threads, Number.MAX_SAFE_INTEGER)));
  const arrays = new ArrayCache();

  async function answer({ job, args, mounts, access: shared }: ClusterRequest): Promise<ClusterResponse> {
    let attempt: Attempt = [];
    try {
      if (shared) access.join(shared);
      // Scratch files can be written anew between passes.
      for (const mount of mounts)
        if ("address" in mount && mount.address === mount.grant.scratch) forgetPath(mount.address);
      attempt = beginAttempt(mounts, localFolder);
      const context = { remote: access, mayBlock: true, redirect: redirectOf(attempt) };
      const decoded = inRemoteSession(context, () => arrays.decode(args));
      const result = await pool.run(jobNamed(job), decoded, {}, attempt);
      return { result, deliveries: await finishAttempt(attempt) };
    } catch (error) {
      return { error: packAnyError(error) };
    } finally {
      endAttempt(attempt);
    }
  }

  let running = 0;
  const idle = setTimeout(() => running === 0 && process.exit(), MOST_IDLE_MILLISECONDS);
  for await (const [header, request] of readFrames<object>(process.stdin)) {
    running++;
    void access
      .during(undefined, () => answer(decodeData(request) as ClusterRequest))
      .then((response) => {
        writeFrame(process.stdout, header, encodeData(response));
        running--;
        idle.refresh();
      });
  }
  // Threads that are deep in a kernel would hold up an ordinary exit.
  process.kill(process.pid, "SIGKILL");
}
