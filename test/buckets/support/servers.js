// The suite's servers, or else a mock of S3, reached without cellbrook.
// Every client gets a loopback endpoint and dummy credentials.
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import { devNull } from "node:os";
import { MessageChannel, Worker } from "node:worker_threads";
import { inject, onTestFinished, vi } from "vitest";
import { thisThread } from "../../../src/runtime/executors.ts";
import { command } from "../../support/cli.js";
import { contentsOf } from "../../support/files.js";
import { SECRETS, signedFetch } from "./signing.js";

async function startThread(name, workerData) {
  const worker = new Worker(new URL(name, import.meta.url), { workerData });
  const [url] = await once(worker, "message");
  worker.unref();
  return { worker, url };
}

const given = inject("servers") ?? {};
export const hasRealServer = given.s3 !== undefined;
export const servers = { ...given, s3: given.s3 ?? (await startThread("../../../scripts/mock-s3.js", {})).url };
export const SCHEMES = servers.gs ? ["s3", "gs"] : ["s3"];

for (const name of Object.keys(process.env).filter((name) => /^(AWS_|GOOGLE_|STORAGE_EMULATOR)/.test(name)))
  delete process.env[name];
Object.assign(process.env, SECRETS, {
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: "true",
  METADATA_SERVER_DETECTION: "none",
});

/** Until the test ends, stalls are noticed and retries made sooner. */
export function hurry(seconds = 0.3) {
  process.env.CELLBROOK_STALL_SECONDS = String(seconds);
  onTestFinished(() => void delete process.env.CELLBROOK_STALL_SECONDS);
}

async function call(url, options) {
  const answer = await signedFetch(url, options);
  if (!answer.ok) throw new Error(`${url}: ${answer.status} ${await answer.text()}`);
  return Buffer.from(await answer.arrayBuffer());
}

const encodePath = (key) => key.split("/").map(encodeURIComponent).join("/");

const APIS = {
  s3: (name, base = `${servers.s3}/${name}`) => ({
    create: () => call(base, { method: "PUT" }),
    put: (key, body, headers) =>
      call(`${base}/${encodePath(key)}`, {
        method: "PUT",
        body,
        headers: { "content-type": "application/octet-stream", ...headers },
      }),
    get: (key) => call(`${base}/${encodePath(key)}`),
    remove: (key) => call(`${base}/${encodePath(key)}`, { method: "DELETE" }),
    keys: async (prefix = "") =>
      Array.from(
        String(await call(`${base}?list-type=2&prefix=${prefix}`)).matchAll(/<Key>(.*?)<\/Key>/g),
        ([, key]) => key,
      ),
  }),
  gs: (name, base = `${servers.gs}/storage/v1/b/${name}/o`) => ({
    create: () => call(`${servers.gs}/storage/v1/b`, { method: "POST", body: JSON.stringify({ name }) }),
    put: (key, body) =>
      call(`${servers.gs}/upload/storage/v1/b/${name}/o?uploadType=media&name=${encodeURIComponent(key)}`, {
        method: "POST",
        body,
      }),
    get: (key) => call(`${base}/${encodeURIComponent(key)}?alt=media`),
    remove: (key) => call(`${base}/${encodeURIComponent(key)}`, { method: "DELETE" }),
    keys: async (prefix = "") =>
      (JSON.parse(await call(`${base}?prefix=${prefix}`)).items ?? []).map(({ name }) => name),
  }),
};

export async function startProxy(upstream) {
  const { worker, url } = await startThread("proxy-thread.js", upstream);
  onTestFinished(() => worker.terminate());
  async function ask(name, argument) {
    const { port1, port2 } = new MessageChannel();
    worker.postMessage({ name, argument, port: port2 }, [port2]);
    return (await once(port1, "message").finally(() => port1.close()))[0];
  }
  return {
    url,
    /** Sets the rules and empties the log. See proxy-thread.js for what they hold. */
    use: (...rules) => ask("use", rules),
    log: () => ask("log"),
    untilHeld: () => vi.waitUntil(() => ask("heldCount"), { timeout: 60_000, interval: 20 }),
    /** Lets go of what is held. Nothing more is, but by these further rules. */
    release: (...rules) => ask("release", rules),
  };
}

/** A new bucket, which `options` and `flags` reach through a proxy, and `direct` without. */
export async function newBucket(scheme = "s3") {
  const name = `test-${randomUUID()}`;
  const api = APIS[scheme](name);
  const [proxy] = await Promise.all([startProxy(servers[scheme]), api.create()]);
  const anonymous = scheme === "gs";
  const at = (key) => `${scheme}://${name}/${key}`;
  return {
    ...api,
    name,
    proxy,
    at,
    web: (key) => `${proxy.url}/${name}/${key}`,
    options: { endpoint: proxy.url, anonymous, executor: thisThread },
    direct: { endpoint: servers[scheme], anonymous, executor: thisThread },
    flags: ["--endpoint", proxy.url, ...(anonymous ? ["--anonymous"] : [])],
    /** Copies a file or a folder, and returns its address. */
    async upload(path, key) {
      if (statSync(path).isFile()) await api.put(key, readFileSync(path));
      else
        for (const [file, bytes] of Object.entries(contentsOf(path)))
          await api.put(`${key}/${file}`, Buffer.from(bytes, "base64"));
      return at(key);
    },
    /** Like `contentsOf`. */
    async contents(folder) {
      const files = {};
      for (const key of await api.keys(`${folder}/`))
        files[key.slice(folder.length + 1)] = (await api.get(key)).toString("base64");
      return files;
    },
  };
}

export function startCellbrook(args) {
  const child = spawn(process.execPath, [command, ...args, "--threads", "2"]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const printed = { stdout: "", stderr: "" };
  for (const name of Object.keys(printed)) child[name].on("data", (text) => (printed[name] += text));
  return { child, printed, ended: once(child, "close").then(([status]) => ({ status, ...printed })) };
}
