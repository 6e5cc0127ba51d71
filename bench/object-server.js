// As much of S3 as the main job uses, in memory. moto would take more of the processor than the job itself.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { basename, join, sep } from "node:path";
import { setTimeout } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";

const objects = new Map();
let [versions, requests] = [0, 0];

function store(key, pieces) {
  const size = pieces.reduce((sum, { length }) => sum + length, 0);
  objects.set(key, { pieces, size, headers: { etag: `"${++versions}"`, "last-modified": new Date().toUTCString() } });
}

function listing(query) {
  const [prefix, delimiter] = [query.get("prefix"), query.get("delimiter")];
  const entries = [...objects].flatMap(([key, { size, headers }]) => {
    if (!key.startsWith(prefix)) return [];
    const end = delimiter ? key.indexOf(delimiter, prefix.length) + 1 : 0;
    return end > 0
      ? `<CommonPrefixes><Prefix>${key.slice(0, end)}</Prefix></CommonPrefixes>`
      : `<Contents><Key>${key}</Key><Size>${size}</Size><ETag>${headers.etag}</ETag></Contents>`;
  });
  return `<ListBucketResult>${[...new Set(entries)].join("")}</ListBucketResult>`;
}

function answer({ method, url, headers }, pieces) {
  const { pathname, searchParams } = new URL(url, "http://localhost");
  const key = decodeURIComponent(pathname).split("/").slice(2).join("/");
  const object = objects.get(key);
  if (searchParams.has("list-type")) return [200, {}, listing(searchParams)];
  if ((headers["if-none-match"] && object) || (headers["if-match"] && headers["if-match"] !== object?.headers.etag))
    return [412];
  if (method === "PUT") {
    store(key, pieces);
    return [200, objects.get(key).headers];
  }
  if (!object) return [404];
  if (method === "DELETE") return [objects.delete(key) && 204];
  if (method === "HEAD") return [200, object.headers];
  const bytes = object.pieces.length === 1 ? object.pieces[0] : Buffer.concat(object.pieces);
  if (!headers.range) return [200, object.headers, bytes];
  const [first, last] = headers.range.match(/\d+/g).map(Number);
  const part = bytes.subarray(first, last + 1);
  return [
    206,
    { ...object.headers, "content-range": `bytes ${first}-${first + part.length - 1}/${object.size}` },
    part,
  ];
}

const { input } = workerData;
for (const name of statSync(input).isFile() ? [""] : readdirSync(input, { recursive: true }))
  if (statSync(join(input, name)).isFile())
    store(join(basename(input), name).replaceAll(sep, "/"), [readFileSync(join(input, name))]);
const server = createServer(async (request, response) => {
  const pieces = await request.toArray();
  requests++;
  if (workerData.milliseconds > 0) await setTimeout(workerData.milliseconds);
  const [status, headers, body = ""] = answer(request, pieces);
  response.writeHead(status, { ...headers, "content-length": Buffer.byteLength(body) }).end(body);
});
server.listen(0, "127.0.0.1", () => parentPort.postMessage(`http://127.0.0.1:${server.address().port}`));
parentPort.on("message", () => parentPort.postMessage(requests));
