// One thread's line to the gateway. A reply can be awaited, or waited for with the thread blocked.
import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { attempt, CellbrookError } from "../errors.ts";
import { HEARTBEAT_SECONDS, type News, type Reply, type Request } from "./protocol.ts";

export interface LinkEnd {
  readonly port: MessagePort;
  /** The gateway counts it up after each reply. */
  readonly bell: Int32Array;
}

export class ChangedError extends CellbrookError {
  constructor(message: string) {
    super("data", message);
  }
}

export function changedError(path: string): ChangedError {
  return new ChangedError(`${path}: it changed while it was being read; run the command again.`);
}

export function resultOf(reply: Reply): unknown {
  if ("result" in reply) return reply.result;
  throw reply.failure === "changed"
    ? new ChangedError(reply.message)
    : new CellbrookError(reply.failure, reply.message);
}

export interface Call {
  readonly arrival: Promise<Reply>;
  /** Blocks for at most so long, and returns the reply if it has come. */
  wait(milliseconds: number): Reply | undefined;
}

const MOST_SILENT_MILLISECONDS = 24_000 * HEARTBEAT_SECONDS;
const BROKEN = "The thread that speaks to servers has stopped; try again, and report it if it happens again.";

export class Link {
  readonly #end: LinkEnd;
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  readonly #hear?: (news: News) => void;
  #callCount = 0;
  #silence = 0;
  #isClosed = false;

  constructor(end: LinkEnd, hear?: (news: News) => void) {
    this.#hear = hear;
    this.#end = end;
    end.port.on("message", (reply: Reply | News) => this.#deliver(reply));
    end.port.on("close", () => this.close());
    end.port.unref();
  }

  #deliver(reply: Reply | News): void {
    if (!("id" in reply)) return void attempt(() => this.#hear?.(reply));
    this.#waiting.get(reply.id)?.(reply);
    this.#waiting.delete(reply.id);
    if (this.#waiting.size === 0) this.#end.port.unref();
  }

  tell(name: string, args: readonly unknown[], ports: readonly MessagePort[] = []): void {
    this.#end.port.postMessage({ name, args } satisfies Request, ports);
  }

  call(name: string, args: readonly unknown[]): Call {
    if (this.#isClosed) throw new CellbrookError("io", BROKEN);
    const id = this.#callCount++;
    let reply: Reply | undefined;
    const arrival = new Promise<Reply>((resolve) =>
      this.#waiting.set(id, (arrived) => {
        reply = arrived;
        resolve(arrived);
      }),
    );
    this.#end.port.ref();
    this.#end.port.postMessage({ id, name, args } satisfies Request);
    const wait = (milliseconds: number) => {
      this.#receiveUntil(() => reply !== undefined, performance.now() + milliseconds);
      return reply;
    };
    return { arrival, wait };
  }

  #receiveUntil(isDone: () => boolean, deadline: number): void {
    const { port, bell } = this.#end;
    while (!isDone()) {
      const rung = Atomics.load(bell, 0);
      const received = receiveMessageOnPort(port);
      const pause = Math.min(1000, deadline - performance.now());
      if (received) this.#deliver(received.message);
      else if (pause <= 0) return;
      else this.#silence = Atomics.wait(bell, 0, rung, pause) === "timed-out" ? this.#silence + pause : 0;
      if (this.#silence > MOST_SILENT_MILLISECONDS) this.close();
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const id of [...this.#waiting.keys()]) this.#deliver({ id, failure: "io", message: BROKEN });
    this.#end.port.close();
  }
}
