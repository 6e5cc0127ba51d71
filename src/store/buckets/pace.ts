// A server's word on when to ask again, which holds for every request of this process to its host.
import { setTimeout as sleep } from "node:timers/promises";
import type { Progress } from "../../stream/contracts.ts";
import { RequestFailure } from "./service.ts";

export type AnswerHeaders = Readonly<Record<string, string | string[] | undefined>>;

const MOST_SECONDS = 3600;
/** Some servers send Retry-After with every answer. With these it is meant. */
const BUSY_STATUSES = [202, 408, 429, 500, 502, 503, 504];

/** In the milliseconds of `performance.now`. */
interface Pause {
  readonly start: number;
  readonly end: number;
}

const pauses = new Map<string, Pause>();

/** The header holds seconds, a date, or the seconds or milliseconds since 1970. Times are by the server's clock. */
function secondsUntil(header: string | string[] | undefined, { date }: AnswerHeaders): number | undefined {
  if (!header) return undefined;
  const number = Number(header);
  if (number < 1e9) return number;
  const time = Number.isNaN(number) ? Date.parse(String(header)) : number < 1e12 ? 1000 * number : number;
  return Number.isNaN(time) ? undefined : (time - (Date.parse(String(date)) || Date.now())) / 1000;
}

function secondsAsked(status: number, headers: AnswerHeaders): number {
  const limit = (name: string) => headers[`x-ratelimit-${name}`] ?? headers[`ratelimit-${name}`];
  const remaining = Number(limit("remaining") || NaN);
  const isSpent = remaining === 0 || status === 429;
  const isBusy = isSpent || BUSY_STATUSES.includes(status) || (status === 403 && Number.isNaN(remaining));
  const retry = isBusy ? secondsUntil(headers["retry-after"], headers) : undefined;
  return retry ?? (isSpent ? secondsUntil(limit("reset"), headers) : undefined) ?? 0;
}

export function longWaitFailure(status: number | undefined, seconds: number): RequestFailure | undefined {
  return seconds > MOST_SECONDS ? new RequestFailure(status, `Wait ${Math.ceil(seconds / 60)} min`) : undefined;
}

/** Thrown in place of a request that must not be sent yet. */
export class Postponed extends Error {
  readonly seconds: number;
  readonly wait: (signal: AbortSignal) => Promise<void>;

  constructor(seconds: number, wait: Postponed["wait"]) {
    super("The server has asked to wait.");
    this.seconds = seconds;
    this.wait = wait;
  }
}

export class Pace {
  readonly #show: (progress: Progress) => void;
  #shown = -Infinity;

  constructor(show: (progress: Progress) => void) {
    this.#show = show;
  }

  /** Comes before each request. */
  admit(host: string): void {
    const pause = pauses.get(host);
    const left = (pause?.end ?? 0) - performance.now();
    if (pause && left > 0) throw new Postponed(left / 1000, (signal) => this.#wait(host, pause, signal));
    pauses.delete(host);
  }

  async #wait(host: string, { start, end }: Pause, signal: AbortSignal): Promise<void> {
    for (let now = performance.now(); now < end && !signal.aborted; now = performance.now()) {
      if (now - this.#shown > 900) {
        const [done, total] = [now, end].map((time) => (time - start) / 1000);
        this.#shown = now;
        this.#show({ stage: `Waiting, as ${host} asks`, done, total, unit: "seconds" });
      }
      await sleep(Math.min(1000, Math.ceil(end - now)), undefined, { signal }).catch(() => undefined);
    }
  }

  /** Takes note of an answer. Returns the failure that it is, if it refuses the request only for now. */
  hear(host: string, status: number, headers: AnswerHeaders = {}): RequestFailure | undefined {
    const [seconds, now, earlier] = [secondsAsked(status, headers), performance.now(), pauses.get(host)];
    const tooLong = longWaitFailure(status, seconds);
    if (!tooLong && now + 1000 * seconds > Math.max(now, earlier?.end ?? 0))
      pauses.set(host, { start: earlier?.start ?? now, end: now + 1000 * seconds });
    if (seconds <= 0 || !(BUSY_STATUSES.includes(status) || status === 403)) return undefined;
    return tooLong ?? new RequestFailure(status, "AskedToWait");
  }
}
