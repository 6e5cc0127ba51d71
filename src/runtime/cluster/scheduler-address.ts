import { setTimeout as sleep } from "node:timers/promises";
import { attempt, usageError } from "../../stream/errors.ts";
import { readWhole } from "../../stream/files.ts";
import { describeFile } from "../../stream/folders.ts";
import { isRemote } from "../../stream/paths.ts";

const ADDRESS = /^(tcp|tls):\/\/[^\s/@]+$/;
const MOST_WAITING_SECONDS = 30;
const PAUSE_MILLISECONDS = 100;

/** A scheduler that has just been started takes some seconds to write its file. */
async function waitForFile(path: string, notice: (message: string) => void, signal?: AbortSignal): Promise<void> {
  const deadline = performance.now() + 1000 * MOST_WAITING_SECONDS;
  while (!describeFile(path)?.size && performance.now() < deadline) {
    notice(`${path}: no scheduler has written this file yet, so the job waits up to ${MOST_WAITING_SECONDS} s for it.`);
    await sleep(PAUSE_MILLISECONDS);
    signal?.throwIfAborted();
  }
  if (!describeFile(path))
    throw usageError(`${path}: no scheduler wrote this file; start \`dask scheduler --scheduler-file\` with its name.`);
}

/** `cluster` is an address, or a scheduler file. */
export async function schedulerAddress(
  cluster: string,
  notice: (message: string) => void,
  signal?: AbortSignal,
): Promise<string> {
  if (ADDRESS.test(cluster)) return cluster;
  const isLocal = !isRemote(cluster);
  if (isLocal && /\.json$/i.test(cluster)) await waitForFile(cluster, notice, signal);
  if (!isLocal || !describeFile(cluster))
    throw usageError(
      `\`cluster\` takes tcp://HOST:PORT, tls://HOST:PORT or a scheduler file, and ${JSON.stringify(cluster)} is none of them.`,
    );
  const text = readWhole(cluster).toString();
  let address = "";
  attempt(() => {
    address = String(JSON.parse(text).address);
  });
  if (ADDRESS.test(address)) return address;
  throw usageError(
    `${cluster}: it names no tcp:// or tls:// address; give the file of \`dask scheduler --scheduler-file\`.`,
  );
}
