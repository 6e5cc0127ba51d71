// Who holds a lock, and whether they are still at work. Node can only ask whether a process id exists, which is also
// true of a reused id, a zombie, or another container's process. On Linux, /proc tells those apart, so that the lock of a
// killed writer is free at once and that of a stopped one is kept. Elsewhere the lease decides.
import { createHash, randomBytes } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname, uptime } from "node:os";
import { CellbrookError, errorCode } from "../../stream/errors.ts";

/** A holder renews its lock this often. One on another machine counts as dead after the lease. */
export const RENEWAL_SECONDS = 15;
export const LEASE_SECONDS = 120;

/** Takes the place of an owner who left without clearing up. */
export const ABANDONED = "abandoned";

function onLinux(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Differs between machines, and after a restart. */
export function bootId(): string {
  const startMinute = () => Math.round((Date.now() / 1000 - uptime()) / 60);
  return onLinux(() => readFileSync("/proc/sys/kernel/random/boot_id", "latin1")) ?? `${hostname()} ${startMinute()}`;
}

/** The same for processes that can see each other's ids. */
function processTable(): string {
  const facts = [hostname(), bootId(), onLinux(() => readlinkSync("/proc/self/ns/pid"))];
  return createHash("sha256").update(facts.join()).digest("hex").slice(0, 12);
}

/** Tells a process from a later one with its id. "ended" for one whose parent has not collected it yet. */
function startOf(pid: number): string | undefined {
  const fields = onLinux(() => readFileSync(`/proc/${pid}/stat`, "latin1"))
    ?.replace(/^.*\) /s, "")
    .split(" ");
  return fields?.[0] === "Z" ? "ended" : fields?.[19];
}

/** A name for one holder of a lock, safe as a file name. */
export function newOwner(): string {
  return [processTable(), process.pid, startOf(process.pid) ?? 0, randomBytes(4).toString("hex")].join("-");
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) !== "ESRCH";
  }
}

function parseOwner(owner: string): { isHere: boolean; pid: number; start: string } | undefined {
  const [, table, pid, start] = /^([\da-f]{12})-([1-9]\d{0,8})-(\d+)-[\da-f]{8}$/.exec(owner) ?? [];
  return table === undefined ? undefined : { isHere: table === processTable(), pid: Number(pid), start };
}

export function isOfThisProcess(owner: string): boolean {
  const holder = parseOwner(owner);
  return holder?.isHere === true && holder.pid === process.pid;
}

/** `age` is the seconds since the lock was renewed, by the clock of the place that holds it. */
export function isAtWork(owner: string, age: number): boolean {
  const holder = parseOwner(owner);
  if (!holder || (holder.isHere && !exists(holder.pid))) return false;
  const start = holder.isHere ? startOf(holder.pid) : undefined;
  return start === undefined ? age < LEASE_SECONDS : start === holder.start;
}

export function busyError(label: string, owner: string): CellbrookError {
  const holder = parseOwner(owner);
  const sentence = holder?.isHere
    ? `another cellbrook (process ${holder.pid}) is writing it; try again when that has ended`
    : `another cellbrook is writing it; try again when that has ended, or ${LEASE_SECONDS / 60} minutes after it has died`;
  return new CellbrookError("io", `${label}: ${sentence}.`);
}

export function lostLockError(label: string): CellbrookError {
  return new CellbrookError(
    "io",
    `${label}: another cellbrook took over while this one was held up, so this one changed nothing; run it again.`,
  );
}
