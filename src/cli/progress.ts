import { SingleBar } from "cli-progress";
import type { Progress } from "../stream/contracts.ts";
import { formatCount } from "../stream/errors.ts";
import { inFlags, printable } from "./terminal.ts";

const SECONDS_BETWEEN_LINES = 5;
/** The unit of a wait, which comes in the middle of a stage. */
const WAITING = "seconds";

function amount(count: number, unit: string): string {
  if (unit === "bytes") return `${(count / 1e6).toFixed(1)} MB`;
  const whole = Math.round(count);
  return `${formatCount(whole)} ${whole === 1 ? unit.replace(/(?<=ss)es$|s$/, "") : unit}`;
}

function duration(seconds: number): string {
  return seconds < 90
    ? `${Math.ceil(seconds)} s`
    : seconds < 5400
      ? `${Math.round(seconds / 60)} min`
      : `${(seconds / 3600).toFixed(1)} h`;
}

export function describeProgress({ done, total, unit }: Progress, seconds: number): string {
  if (total === undefined) return done > 0 ? amount(done, unit) : "";
  if (unit === WAITING) return `${duration(total - done)} left`;
  if (done === 0) return amount(total, unit);
  const rate = done / Math.max(seconds, 1e-3);
  return `${Math.floor((100 * done) / total)}% of ${amount(total, unit)}, ${amount(rate, unit)}/s, ${duration((total - done) / rate)} left`;
}

/** Shows progress and notices on standard error: a bar on a terminal, plain lines elsewhere. */
export class ProgressDisplay {
  #bar?: SingleBar;
  #stage = "";
  #timedStage = "";
  #stageStart = 0;
  #lastLine = 0;

  update(progress: Progress): void {
    const now = performance.now() / 1000;
    const isNewStage = progress.stage !== this.#stage;
    this.#stage = progress.stage;
    if (progress.unit !== WAITING && progress.stage !== this.#timedStage)
      [this.#timedStage, this.#stageStart] = [progress.stage, now];
    const detail = describeProgress(progress, now - this.#stageStart);
    if (process.stderr.isTTY) this.#draw(progress, detail, isNewStage);
    else if (isNewStage || now - this.#lastLine >= SECONDS_BETWEEN_LINES) {
      process.stderr.write(`${progress.stage}${detail && ": "}${detail}\n`);
      this.#lastLine = now;
    }
  }

  #draw({ stage, done, total }: Progress, detail: string, isNewStage: boolean): void {
    if (isNewStage) this.stop();
    if (!this.#bar) {
      const format = total === undefined ? "{stage}  {detail}" : "{stage}  [{bar}]  {detail}";
      this.#bar = new SingleBar({ format, barsize: 16, clearOnComplete: true, gracefulExit: false, linewrap: true });
      this.#bar.start(total ?? 1, done, { stage, detail });
    }
    this.#bar.update(done, { stage, detail });
  }

  notice(message: string): void {
    this.stop();
    process.stderr.write(`${message.startsWith("Warning") ? "" : "Note: "}${printable(inFlags(message))}\n`);
  }

  stop(): void {
    this.#bar?.stop();
    this.#bar = undefined;
  }
}
