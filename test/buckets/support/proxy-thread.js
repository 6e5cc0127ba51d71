// A proxy that logs requests and spoils those that its rules pick. It has a thread to itself, since readers may block theirs.
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";

const FAULTS = ["fail", "stall", "cut", "lose"];
let rules = [];
let log = [];
let held = [];
let seed = 1;
/** moto checks a condition and then writes, so writes to one key take turns. */
const lastWrites = new Map();

function random() {
  seed = (seed * 48271) % 2147483647;
  return seed / 2147483647;
}

function ruleFor(line) {
  const rule = rules.find(({ match = "", times = 1 }) => times > 0 && new RegExp(match).test(line));
  if (!rule || rule.skip-- > 0 || random() > (rule.share ?? 1)) return {};
  if (rule.times !== undefined) rule.times--;
  return rule.action === "any" ? { action: FAULTS[Math.floor(random() * FAULTS.length)] } : rule;
}

function forward({ method, url, headers }, body, without = []) {
  const kept = Object.entries(headers).filter(([name]) => ![...without, "transfer-encoding"].includes(name));
  const options = { method, headers: { ...Object.fromEntries(kept), "content-length": body.length } };
  const send = () =>
    new Promise((resolve, reject) =>
      request(workerData + url, options, resolve)
        .on("error", reject)
        .end(body),
    ).then(async (answer) => ({ status: answer.statusCode, headers: answer.headers, body: await buffer(answer) }));
  if (method === "GET" || method === "HEAD") return send();
  lastWrites.set(url, (lastWrites.get(url) ?? Promise.resolve()).then(send, send));
  return lastWrites.get(url);
}

async function handle(incoming, outgoing) {
  const { method, url, headers } = incoming;
  const { action, status = 503, without, replace } = ruleFor(`${method} ${decodeURIComponent(url)}`);
  const entry = { method, url: decodeURIComponent(url), headers, action, bytes: 0 };
  log.push(entry);
  const body = await buffer(incoming);
  if (action === "fail") return outgoing.writeHead(status).end();
  if (action === "stall" && random() < 0.5) return;
  if (action === "hold") await new Promise((resolve) => held.push(resolve));
  if (action === "delay") await setTimeout(1200);
  const answer = await forward({ method, headers, url: replace ? url.replace(...replace) : url }, body, without);
  entry.status = answer.status;
  if (action === "lose") return outgoing.destroy();
  const { connection: _, "transfer-encoding": __, ...kept } = answer.headers;
  outgoing.writeHead(answer.status, method === "HEAD" ? kept : { ...kept, "content-length": answer.body.length });
  if (action === "cut" || action === "stall")
    return outgoing.write(
      answer.body.subarray(0, answer.body.length >> 1),
      () => action === "cut" && outgoing.destroy(),
    );
  entry.bytes = answer.body.length;
  outgoing.end(answer.body);
}

const commands = {
  use(given) {
    [rules, log, seed] = [given, [], 20261221];
  },
  log: () => log,
  heldCount: () => held.length,
  release() {
    for (const resolve of held) resolve();
    [rules, held] = [rules.filter(({ action }) => action !== "hold"), []];
  },
};

parentPort.on("message", ({ name, argument, port }) => port.postMessage(commands[name](argument)));
const server = createServer((incoming, outgoing) => handle(incoming, outgoing).catch(() => outgoing.destroy()));
server.listen(0, "127.0.0.1", () => parentPort.postMessage(`http://127.0.0.1:${server.address().port}`));
