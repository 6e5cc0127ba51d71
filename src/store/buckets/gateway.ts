// S3, Google Cloud Storage and web servers. This is the entry point of the one thread that speaks to them for all the
// others, so that clients load once, a page is fetched once, and every thread sees the same version of an object.
import { parentPort } from "node:worker_threads";
import { largeBuffers } from "../../stream/buffers.ts";
import { CellbrookError, explainSystemError, messageOf } from "../../stream/errors.ts";
import { ChangedError, type LinkEnd } from "../../stream/remote/link.ts";
import { HEARTBEAT_SECONDS, type Reply, type Request } from "../../stream/remote/protocol.ts";
import { type RemoteSessionSettings, type ServedSession, serveSession } from "./remote-session.ts";

export interface NewSession {
  readonly settings: RemoteSessionSettings;
  /** The remote session ends when this is closed. */
  readonly end: LinkEnd;
}

function failureReply(id: number, thrown: unknown): Reply {
  const error = explainSystemError(thrown);
  if (error instanceof CellbrookError)
    return { id, failure: error instanceof ChangedError ? "changed" : error.kind, message: error.message };
  return {
    id,
    failure: "io",
    message: `Reaching a server failed unexpectedly (${messageOf(error)}); please report it.`,
  };
}

function ring(bell: Int32Array): void {
  Atomics.add(bell, 0, 1);
  Atomics.notify(bell, 0);
}

function serve(remote: ServedSession, { port, bell }: LinkEnd): void {
  const heartbeat = setInterval(() => ring(bell), 1000 * HEARTBEAT_SECONDS);
  port.on("close", () => clearInterval(heartbeat));
  port.on("message", async ({ id, name, args }: Request) => {
    if (name === "join") return serve(remote, args[0] as LinkEnd);
    const reply = await remote.answer(name, args).then(
      (result): Reply => ({ id: id ?? 0, result }),
      (error: unknown) => failureReply(id ?? 0, error),
    );
    if (id === undefined) return;
    port.postMessage(reply, name === "read" ? [...largeBuffers(reply)] : []);
    ring(bell);
  });
}

// The clients' streams can emit errors that nobody can listen to. The request concerned then stalls, and is repeated.
process.on("uncaughtException", (error) => {
  if (process.env.CELLBROOK_DEBUG) console.error(`A client threw ${error.name} outside any request.`);
});

parentPort?.on("message", ({ settings, end }: NewSession) => {
  const remote = serveSession(settings, (news) => {
    end.port.postMessage(news);
    ring(end.bell);
  });
  serve(remote, end);
  end.port.on("close", () => remote.close());
});
