// The gateway's answers to the threads of one library call.

import pLimit from "p-limit";
import type { News, ReadCalls } from "../../stream/remote/protocol.ts";
import { type Begun, BucketWriter } from "./bucket-writer.ts";
import { type Delivery, deliver, type WriteGrant } from "./delegate.ts";
import { explainFailure, isDenial } from "./failures.ts";
import { Folders } from "./folders.ts";
import { findLock } from "./lease.ts";
import { Objects } from "./objects.ts";
import type { OutputPlan } from "./output-place.ts";
import { Pace } from "./pace.ts";
import { PageCache } from "./page-cache.ts";
import type { AccessSettings } from "./service.ts";
import { Services } from "./services.ts";
import { checkUnchanged } from "./unchanged.ts";
import { removeIf } from "./writes.ts";

const DELEGATED_AT_ONCE = 16;

export interface RemoteSessionSettings extends AccessSettings {
  /** The folder in which fetched bytes are kept. */
  readonly scratch: string;
}

export type WriterMethod =
  "stageIn" | "delegate" | "adopt" | "send" | "ready" | "commit" | "follow" | "list" | "remove" | "cancel" | "close";

interface WriteCalls {
  begin(address: string, plan: OutputPlan): Begun;
  deliver(address: string, path: string, grant: WriteGrant): Delivery;
  discard(address: string): void;
  write(address: string, method: WriterMethod, args: readonly unknown[]): unknown;
}

type Answers<Calls> = {
  [Name in keyof Calls]: Calls[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Result | Promise<Result>
    : never;
};

export interface ServedSession {
  answer(name: string, args: readonly unknown[]): Promise<unknown>;
  close(): void;
}

export function serveSession(settings: RemoteSessionSettings, tell: (news: News) => void): ServedSession {
  const services = new Services(settings, new Pace((progress) => tell({ progress })));
  const cache = new PageCache(settings.scratch);
  const objects = new Objects(services, cache);
  const folders = new Folders(services, objects);
  const delegated = pLimit(DELEGATED_AT_ONCE);
  const writers = new Map<string, Promise<BucketWriter>>();
  const answers: Answers<ReadCalls & WriteCalls> = {
    describeFile: (address, witness) => folders.describeFile(address, witness),
    describe: (address) => folders.describe(address),
    list: (folder, guesses) => folders.list(folder, guesses),
    sizeUpTo: (folder, enough) => folders.sizeUpTo(folder, enough),
    folderVersion: (folder, isRecursive) => folders.version(folder, isRecursive),
    read: (...args) => objects.read(...args),
    expect(addresses, part) {
      for (const address of addresses) objects.expect(address, part);
    },
    allowChange: (address) => objects.allowChange(address),
    forget(address) {
      objects.forget(address);
      folders.forget(address);
    },
    release: () => cache.close(),
    checkUnchanged: () => checkUnchanged(services, objects.pins()),
    lockState: async (address) =>
      findLock(await services.any(address), address, services.signal).then(
        (lock) => (lock ? (lock.isAlive ? "alive" : "dead") : "none"),
        (error: unknown) => (isDenial(error) ? "unknown" : Promise.reject(error)),
      ),
    admit: (address, url) => void services.book.urls.set(address, url),
    deliver: (...args) => delegated(() => deliver(services, ...args)),
    discard: (address) =>
      delegated(async () => removeIf(await services.bucket(address), address, undefined, { signal: services.signal })),
    async begin(address, plan) {
      const writer = services
        .bucket(address)
        .then((service) => new BucketWriter(services, service, plan, (notice) => tell({ notice })));
      writers.set(address, writer);
      return (await writer).begin();
    },
    async write(address, method, args) {
      const writer = (await writers.get(address)) as BucketWriter;
      return Reflect.apply(writer[method], writer, args);
    },
  };
  return {
    async answer(name, args) {
      try {
        return await Reflect.apply(answers[name as keyof typeof answers], undefined, args);
      } catch (error) {
        throw explainFailure(error, String(args[0]));
      }
    },
    close() {
      services.close();
      cache.close();
    },
  };
}
