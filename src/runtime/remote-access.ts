// Gives a library call its way to buckets, web servers and packed files. Nothing is started until one is met.

import { resolve } from "node:path";
import { MessageChannel, SHARE_ENV, Worker } from "node:worker_threads";
import { AddressBook } from "../store/buckets/addresses.ts";
import type { NewSession } from "../store/buckets/gateway.ts";
import { checkEncoding } from "../store/text/encoding.ts";
import { scratchFolder } from "../stream/disk/place.ts";
import { usageError } from "../stream/errors.ts";
import { withLongLists } from "../stream/long-lists.ts";
import type { OptionsOf, OptionTable } from "../stream/option-table.ts";
import { fileUse, readOptions } from "../stream/option-table.ts";
import { Pins } from "../stream/pins.ts";
import {
  currentRemoteSession,
  inRemoteSession,
  type PathRedirect,
  type Place,
  type RemoteSession,
  type Unpacking,
  unlessCancelled,
} from "../stream/remote/context.ts";
import { Link, type LinkEnd, resultOf } from "../stream/remote/link.ts";
import type { News } from "../stream/remote/protocol.ts";
import type { ExecutionOptions, RemoteOptions } from "./options.ts";
import { withScratchInBudget } from "./scratch-in-memory.ts";
import { Unpacker } from "./unpacker.ts";

/** @internal What another process needs to reach the same files. */
export interface SharedAccess extends RemoteOptions {
  readonly urls: ReadonlyMap<string, string>;
}

type Listeners = Pick<ExecutionOptions, "onProgress" | "onNotice">;
type CallOptions = RemoteOptions &
  Listeners &
  Pick<ExecutionOptions, "scratch" | "memory" | "signal"> & { encoding?: string };

/** The same path from src/ (in tests) and from dist/. */
const GATEWAY = new URL("../../dist/runtime/gateway.cjs", import.meta.url);

/** One serves the whole process, since loading a client takes half a second. */
let gateway: Worker | undefined;

function startGateway(): Worker {
  const resourceLimits = { maxYoungGenerationSizeMb: 3 };
  const worker = new Worker(GATEWAY, { env: SHARE_ENV, execArgv: [], resourceLimits });
  // Its links close with it, which fails the calls that use them.
  worker.on("error", () => undefined);
  worker.on("exit", () => {
    gateway = undefined;
  });
  worker.unref();
  return worker;
}

function newLine(): [LinkEnd, LinkEnd] {
  const { port1, port2 } = new MessageChannel();
  const bell = new Int32Array(new SharedArrayBuffer(4));
  return [
    { port: port1, bell },
    { port: port2, bell },
  ];
}

function checkEndpoint(endpoint: string | undefined): void {
  if (endpoint !== undefined && !(URL.canParse(endpoint) && /^https?:\/\/[^@?#]+$/i.test(endpoint)))
    throw usageError("`endpoint` must be an http:// or https:// address without credentials or a query.");
}

/** It holds the listeners alone, so that a source that was dropped can be collected. */
function hearing(listeners: Listeners[]): (news: News) => void {
  return (news) => {
    const { onProgress, onNotice } = listeners.at(-1) ?? {};
    if ("progress" in news) onProgress?.(news.progress);
    else onNotice?.(news.notice);
  };
}

/** Ends the remote sessions of sources that were dropped. */
const unclosed = new FinalizationRegistry<Link>((link) => link.close());

/** @internal While it is open, each remote object is seen in one version and fetched once. */
export class RemoteAccess implements RemoteSession {
  readonly options: Omit<CallOptions, "signal" | keyof Listeners>;
  readonly unpacker: Unpacker;
  readonly pins = new Pins();
  redirect?: PathRedirect;
  readonly #book = new AddressBook();
  readonly #listeners: Listeners[] = [];
  #link?: Link;

  constructor({ endpoint, anonymous, encoding, scratch, memory, onProgress, onNotice }: CallOptions) {
    this.reportTo({ onProgress, onNotice });
    checkEncoding(encoding);
    checkEndpoint(endpoint);
    this.options = { endpoint, anonymous, encoding, scratch, memory };
    this.unpacker = new Unpacker(this.options);
  }

  static current(): RemoteAccess | undefined {
    const remote = currentRemoteSession();
    return remote instanceof RemoteAccess ? remote : undefined;
  }

  get isInUse(): boolean {
    return this.#link !== undefined;
  }

  /** Whether what was opened under it can be read only under it. */
  get isNeeded(): boolean {
    return this.isInUse || this.unpacker.isInUse;
  }

  get places(): ReadonlyMap<string, Place> {
    return this.unpacker.places;
  }

  unpack(path: string): Promise<Unpacking | undefined> {
    return this.unpacker.unpack(path);
  }

  /** They hear of waits and of the gateway's notices, until the returned function is called. */
  reportTo(listeners: Listeners): () => void {
    this.#listeners.push(listeners);
    return () => void this.#listeners.splice(this.#listeners.lastIndexOf(listeners), 1);
  }

  /** Where fetched bytes go, if none have come yet and the caller named no place. */
  preferScratch(folder: string): void {
    this.options.scratch ??= folder;
  }

  link(): Link {
    if (this.#link) return this.#link;
    const [near, end] = newLine();
    const settings = { ...this.options, scratch: resolve(this.options.scratch ?? scratchFolder()) };
    gateway ??= startGateway();
    gateway.postMessage({ settings, end } satisfies NewSession, [end.port]);
    this.#link = new Link(near, hearing(this.#listeners));
    unclosed.register(this, this.#link);
    for (const entry of this.#book.urls) this.#link.tell("admit", entry);
    return this.#link;
  }

  /** A line for one job of a worker, if any remote file has been met. */
  lineForWorker(): LinkEnd | undefined {
    if (!this.#link) return undefined;
    const [near, far] = newLine();
    this.#link.tell("join", [far], [far.port]);
    return near;
  }

  /** Undefined if no remote file has been met. */
  share(): SharedAccess | undefined {
    const { endpoint, anonymous } = this.options;
    return this.#link && { endpoint, anonymous, urls: this.#book.urls };
  }

  join({ urls, ...options }: SharedAccess): void {
    Object.assign(this.options, options);
    const link = this.link();
    for (const [address, url] of urls) {
      if (!this.#book.urls.has(address)) link.tell("admit", [address, url]);
      this.#book.urls.set(address, url);
    }
  }

  admit(given: string): string {
    const address = this.#book.admit(given);
    const url = this.#book.urls.get(address);
    if (url !== undefined) this.#link?.tell("admit", [address, url]);
    return address;
  }

  #admitAll<Value>(value: Value): Value {
    if (typeof value === "string") return this.admit(value) as Value;
    return Array.isArray(value) ? (value.map((item) => this.#admitAll(item)) as Value) : value;
  }

  /** Runs `work` on the inputs and options, with the secrets taken out of their addresses. */
  enter<Given, Options extends CallOptions, Result>(
    inputs: Given,
    options: Options,
    table: OptionTable,
    work: (inputs: Given, options: Options) => Result,
  ): Result {
    const plain = Object.entries(options).map(([name, value]) => [
      name,
      fileUse(table[name], value) ? this.#admitAll(value) : value,
    ]);
    return this.during(options.signal, () => work(this.#admitAll(inputs), Object.fromEntries(plain)));
  }

  during<Result>(signal: AbortSignal | undefined, work: () => Result): Result {
    return inRemoteSession({ remote: this, signal }, work);
  }

  /** Throws if a file is no longer as it was read. */
  async checkUnchanged(): Promise<void> {
    this.pins.check();
    if (this.#link) resultOf(await unlessCancelled(this.#link.call("checkUnchanged", []).arrival));
  }

  /** Frees the fetched and the unpacked bytes. The versions that were seen stay pinned. */
  release(): void {
    this.unpacker.remove();
    this.#link?.tell("release", []);
  }

  close(): void {
    this.#link?.close();
    this.#link = undefined;
  }
}

/** `table` tells which options are paths. */
export async function withRemoteAccess<Given, Options extends CallOptions, Result>(
  inputs: Given,
  options: Options,
  work: (inputs: Given, options: Options) => Promise<Result>,
  table: OptionTable = {},
): Promise<Result> {
  const access = new RemoteAccess(options);
  try {
    return await withScratchInBudget(options, (watched) =>
      access.pins.during(watched.signal, () => withLongLists(async () => access.enter(inputs, watched, table, work))),
    );
  } finally {
    await access.unpacker.end();
    access.close();
  }
}

/** Every public function that takes paths begins here. `work` gets the options that were given, checked, and no defaults. */
export async function runCommand<Given, Options extends CallOptions, Result>(
  name: string,
  table: OptionTable,
  inputs: Given,
  options: Options,
  work: (inputs: Given, options: Options) => Promise<Result>,
): Promise<Result> {
  readOptions(name, table, options as OptionsOf<OptionTable>);
  return withRemoteAccess(inputs, options, work, table);
}
