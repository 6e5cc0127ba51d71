// The session of a command that holds an output. Its scratch space is named after the output, so that the next writer
// finds what a dead one left: it goes on from the finished passes of the same job, and removes the rest.

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { FolderJournal } from "../store/journal.ts";
import type { StoreWriter } from "../store/output/contracts.ts";
import { publish, scratchName } from "../store/output/destination.ts";
import type { Destination, Transaction } from "../store/output/transaction.ts";
import { TemporaryFolder } from "../store/scratch.ts";
import type { Executor } from "../stream/contracts.ts";
import { CellbrookError, explainSystemError, messageOf } from "../stream/errors.ts";
import type { Pins } from "../stream/pins.ts";
import { OWN_MARK } from "../stream/stamps.ts";
import { type JobDescription, jobKey } from "./job-key.ts";
import type { ExecutionOptions } from "./options.ts";
import { RemoteAccess } from "./remote-access.ts";
import { checkScratch, type LoggedSession, withSession } from "./session.ts";

export interface WritingSession extends LoggedSession {
  /** Closes it when the session ends. */
  own<Resource extends { close(): void }>(resource: Resource): Resource;
  /** Ends the passes and runs `commit`, or else publishes what was staged. What that returns clears up, and may fail without failing the command. */
  save(commit?: () => Promise<Awaited<ReturnType<StoreWriter["commit"]>> | undefined>): Promise<void>;
}

/** No task starts while too much waits to be sent, or once an input is seen to have changed. */
function guarded(executor: Executor, transaction: Transaction, pins?: Pins): Executor {
  return {
    cluster: executor.cluster,
    concurrency: (bytes) => executor.concurrency(bytes),
    renew: async () => executor.renew?.(),
    async run(...job) {
      pins?.glance();
      if (transaction.ready) await transaction.ready();
      return executor.run(...job);
    },
  };
}

/** Closes the destination, whatever happens. */
export async function withWritingSession<T>(
  destination: Destination,
  options: ExecutionOptions,
  job: JobDescription,
  work: (session: WritingSession) => Promise<T>,
): Promise<T> {
  const { scratch: parent = destination.neighbourhood } = options;
  const scratch = TemporaryFolder.named(parent, scratchName(destination.id));
  const owned: { close(): void }[] = [];
  const { unpacker, pins } = RemoteAccess.current() ?? {};
  let journal: FolderJournal | undefined;
  let isTidy = !destination.transaction.followsCrash;
  // No later command would look for the scratch space of a dry run, or of an output that is itself temporary.
  const canGoOn = !("dryRun" in options && options.dryRun) && !destination.neighbourhood.includes(OWN_MARK);
  /** Leaves the scratch space of a long job where it is, and says so. */
  const keep = (failure?: unknown) =>
    canGoOn && journal?.isWorthKeeping && !pins?.changeBehind(failure)
      ? `finished passes are kept in ${scratch.keep()}, and the same command goes on from them.`
      : undefined;
  const keepAndWarn = () => {
    const hint = keep();
    if (hint) options.onNotice?.(`Warning: the ${hint}`);
    return hint;
  };
  // A second signal ends the process at once.
  scratch.beforeExit = keepAndWarn;
  try {
    checkScratch(parent);
    RemoteAccess.current()?.preferScratch(parent);
    const { transaction } = destination;
    const carriesScratch = options.cluster !== undefined && options.scratch === undefined && "delegate" in transaction;
    // Scratch files in a bucket do not outlast the lock, so there is nothing to go on from.
    const keyedAt = Date.now() + 1;
    const key = carriesScratch ? undefined : await jobKey(job);
    const kept = `passes-${key}`;
    for (const name of readdirSync(scratch.path).filter((name) => name !== kept))
      rmSync(join(scratch.path, name), { recursive: true, force: true });
    if (unpacker) unpacker.parent = scratch.path;
    for (const path of job.reads) if (typeof path === "string") pins?.file(path);
    // An input may change after the key is taken, and before it is opened.
    const mayRecall = () => pins?.areOlderThan(keyedAt) ?? true;
    journal = key === undefined ? undefined : new FolderJournal(join(scratch.path, kept), mayRecall);
    return await withSession(
      { ...options, scratch: scratch.path, clusterOutput: { transaction, carriesScratch } },
      (session) => {
        return work({
          ...session,
          journal,
          scratch: carriesScratch
            ? { folder: (purpose) => session.scratch.folder(purpose), freeBytes: () => Infinity }
            : session.scratch,
          executor: guarded(session.executor, transaction, pins),
          own(resource) {
            owned.unshift(resource);
            return resource;
          },
          async save(commit = async () => void (await publish(transaction))) {
            session.endPasses();
            session.progress({ stage: "Saving", done: 0, unit: "" });
            session.signal?.throwIfAborted();
            await RemoteAccess.current()?.checkUnchanged();
            pins?.clear();
            const clearUp = await commit();
            [journal, isTidy] = [undefined, true];
            const removing = scratch.startRemoving();
            await clearUp?.().catch((error: unknown) => {
              isTidy = false;
              session.notice(
                `Warning: the output is complete, but clearing up failed, and is left to its next writer: ${messageOf(explainSystemError(error))}`,
              );
            });
            await removing;
          },
        });
      },
    );
  } catch (thrown) {
    destination.checkLock();
    const error = explainSystemError(thrown);
    const hasFailed = error instanceof CellbrookError && error.kind === "io";
    // Scratch space that has outgrown the budget stops a job by the same signal, and must not stay in memory.
    const isInterrupted = options.signal?.aborted && !(options.signal.reason instanceof CellbrookError);
    const hint = hasFailed ? keep(error) : isInterrupted ? keepAndWarn() : undefined;
    // If the disk fails, they still serve until the machine restarts.
    if (hint) await journal?.sync().catch(() => undefined);
    throw hint && hasFailed ? new CellbrookError("io", `${error.message} The ${hint}`, { cause: error }) : error;
  } finally {
    for (const resource of owned) resource.close();
    await unpacker?.end();
    scratch.remove();
    await destination.close(isTidy);
  }
}
