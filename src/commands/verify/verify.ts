import { setImmediate } from "node:timers/promises";
import { GENERAL_OPTIONS } from "../../runtime/options.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { planGenes } from "../../runtime/resources.ts";
import { type JobLog, type LoggedSession, withSession } from "../../runtime/session.ts";
import type { Fault, StoreParts } from "../../store/verify/contracts.ts";
import { findLeftovers, isBeingWritten, type Leftover, lockState } from "../../store/verify/leftovers.ts";
import { commitVersion, openStoreParts } from "../../store/verify/open-parts.ts";
import type { Session } from "../../stream/contracts.ts";
import { CellbrookError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { without } from "../../stream/option-table.ts";
import { joinPath } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { ContentCheck } from "./contents.ts";
import { type Damage, nameCells } from "./damage.ts";

export const VERIFY_OPTIONS = without(GENERAL_OPTIONS, "seed", "blockSize", "overwrite");

export interface VerifyOptions extends OptionsOf<typeof VERIFY_OPTIONS> {}

export interface VerifyResult extends JobLog {
  readonly store: string;
  readonly format: "zarr" | "arrow";
  /** Whether there is no damage. */
  readonly ok: boolean;
  /** The commit that was checked. Absent if it cannot be read. */
  readonly commit?: { readonly sequence: number; readonly cells: number; readonly genes: number };
  readonly damage: readonly Damage[];
  /** What an interrupted write left. It does no harm, and the next writer clears it. */
  readonly leftovers: readonly Leftover[];
  /** Whether a writer is at work, whose files are then not listed as leftovers. */
  readonly isBeingWritten: boolean;
}

const MOST_ATTEMPTS = 4;

async function findFaults(parts: StoreParts, contents: ContentCheck, session: Session) {
  const rest = await parts.scanRest(session);
  await contents.run();
  const { faults, failures } = contents;
  const ofMatrix = failures.length > 0 ? await parts.scanMatrix(session) : [];
  const isExplained = rest.length + ofMatrix.length > 0;
  const unexplained = isExplained
    ? []
    : [...new Set(failures)].map((problem): Fault => ({ file: parts.places.commit, problem }));
  const ofParts = rest.length > 0 ? [] : contents.partFaults;
  return { faults: [...ofMatrix, ...rest, ...faults, ...ofParts, ...unexplained], isPartial: failures.length > 0 };
}

/** Undefined if another commit came in between, and may be the cause of what was found. */
async function checkCommit(store: string, version: string, session: LoggedSession, scratch?: string) {
  const hasChanged = () => interruptibly(() => commitVersion(store) !== version);
  const { kind: format, parts, fault } = await interruptibly(() => openStoreParts(store));
  // A writer refreshes the nodes' own files after its commit and before it lets go, so the lock is looked at first.
  const isLocked = !["none", "empty"].includes(await interruptibly(() => lockState(store)));
  const stale = await interruptibly(() => parts?.staleFiles() ?? []);
  if (parts) session.reserveGenes(parts.commit.genes);
  const contents = parts && new ContentCheck(store, parts, session);
  await contents?.open();
  if (await hasChanged()) return undefined;
  const { faults, isPartial } = contents ? await findFaults(parts, contents, session) : { faults: [], isPartial: true };
  const damage: Damage[] = fault ? [fault] : [];
  if (faults.length > 0 && (await hasChanged())) return undefined;
  for (const each of faults) {
    if (parts) damage.push(await nameCells(store, parts, each));
    await setImmediate();
    session.signal?.throwIfAborted();
  }
  if (!isLocked) damage.push(...stale);

  const isBusy = await interruptibly(() => isBeingWritten(store));
  const outdated = isLocked
    ? stale.map(({ file }): Leftover => ({ kind: "metadata", path: joinPath(store, file) }))
    : [];
  const found =
    isBusy || (await hasChanged())
      ? []
      : [...(await interruptibly(() => findLeftovers(store, parts, scratch))), ...outdated];
  const isOvertaken = await hasChanged();
  if (isOvertaken && damage.length > 0) return undefined;
  // Files of a later commit, or of a writer who has begun since, are no leftovers.
  const leftovers = isOvertaken || (await interruptibly(() => isBeingWritten(store))) ? [] : found;
  if (isBusy || isOvertaken) {
    const deed = isBusy ? "is writing it" : "has changed it";
    session.notice(`${store}: another cellbrook ${deed}; the check is of the store as it was before.`);
  }
  if (isPartial) session.notice(`${store}: the checks that need the damaged parts were left out.`);
  const commit = parts && { sequence: parts.commit.sequence, cells: parts.commit.cells, genes: parts.commit.genes };
  return { format, ok: damage.length === 0, commit, damage, leftovers, isBeingWritten: isBusy };
}

function checkStore(store: string, options: VerifyOptions): Promise<VerifyResult> {
  return withSession(options, async (session) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    planGenes({ fitsNothing: true });
    await session.executor.cluster?.requireVisible([store]);
    for (let attempts = 0; attempts < MOST_ATTEMPTS; attempts++) {
      forgetPath(store);
      const version = await interruptibly(() => commitVersion(store));
      const report = await checkCommit(store, version, session, options.scratch).catch(async (error: unknown) => {
        if (error instanceof CellbrookError && (await interruptibly(() => commitVersion(store))) !== version)
          return undefined;
        throw error;
      });
      if (report) return { store, ...report, notices: session.notices, stages: session.stages() };
      session.notice(`${store}: another cellbrook changed it, so the check starts again.`);
    }
    throw new CellbrookError(
      "io",
      `${store}: it changed ${MOST_ATTEMPTS} times while it was being checked; try again when its writers have ended.`,
    );
  });
}

/** Checks every checksum and invariant of a store, and changes nothing. Damage is reported, not thrown. */
export function verify(store: string, options: VerifyOptions = {}): Promise<VerifyResult> {
  return runCommand("verify", VERIFY_OPTIONS, store, options, checkStore);
}
