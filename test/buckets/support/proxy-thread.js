// A proxy that logs requests and spoils those that its rules pick. It has a thread to itself, since readers may block theirs.
// A rule picks by `match` (the method and URL), `having` (patterns for headers), `share`, `skip` and `times`. It may leave out
// headers (`without`), `replace` a part of the URL, act like another server (`quirk`), or have an `action`. One that is
// "fail" answers by itself, with a `status`, `headers`, and a `body` or S3's `code`.
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import { QUIRKS, refusal } from "./quirks.js";
import { signed } from "./signing.js";

const FAULTS = ["fail", "stall", "cut", "lose"];
let rules = [];
let log = [];
let held = [];
let seed = 1;

function random() {
  seed = (seed * 48271) % 2147483647;
  return seed / 2147483647;
}

function ruleFor(line, headers) {
  const rule = rules.find(
    ({ match = "", having = {}, times = 1 }) =>
      times > 0 &&
      new RegExp(match).test(line) &&
      Object.entries(having).every(([name, pattern]) => pattern.test(headers[name] ?? "")),
  );
  if (!rule || rule.skip-- > 0 || random() > (rule.share ?? 1)) return {};
  if (rule.times !== undefined) rule.times--;
  return rule.action === "any" ? { action: FAULTS[Math.floor(random() * FAULTS.length)] } : rule;
}

/** A request that was signed and has been `altered` is signed again. */
async function forward({ method, url, headers, body }, altered) {
  const { "transfer-encoding": _, ...kept } = { ...headers, "content-length": body.length };
  const isSigned = altered && headers.authorization?.startsWith("AWS4");
  const options = { method, headers: isSigned ? signed(method, `http://${headers.host}${url}`, kept) : kept };
  const answer = await new Promise((resolve, reject) =>
    request(workerData + url, options, resolve)
      .on("error", reject)
      .end(body),
  );
  return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
}

async function handle(incoming, outgoing) {
  const { method, url, headers } = incoming;
  const rule = ruleFor(`${method} ${decodeURIComponent(url)}`, headers);
  const { action, without = [], replace, quirk } = rule;
  const entry = { method, url: decodeURIComponent(url), headers, action, bytes: 0, time: Date.now() };
  log.push(entry);
  const body = await buffer(incoming);
  if (action === "stall" && random() < 0.5) return;
  if (action === "hold") await new Promise((resolve) => held.push(resolve));
  if (action === "delay") await setTimeout(1200);
  const sent = {
    method,
    url: replace ? url.replace(...replace) : url,
    headers: Object.fromEntries(Object.entries(headers).filter(([name]) => !without.includes(name))),
    body,
  };
  const pass = (each = sent) => forward(each, each !== sent || replace || without.length > 0);
  const answer = action === "fail" ? refusal(rule) : await (quirk ? QUIRKS[quirk](sent, pass, rule) : pass());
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
  release(further) {
    for (const resolve of held) resolve();
    [rules, held] = [[...rules.filter(({ action }) => action !== "hold"), ...further], []];
  },
};

parentPort.on("message", ({ name, argument, port }) => port.postMessage(commands[name](argument)));
const server = createServer((incoming, outgoing) => handle(incoming, outgoing).catch(() => outgoing.destroy()));
server.listen(0, "127.0.0.1", () => parentPort.postMessage(`http://127.0.0.1:${server.address().port}`));
