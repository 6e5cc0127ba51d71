// A thread that serves as much of S3 as cellbrook uses, from memory, and checks no credentials. Benchmarks use it since a
// real server would take more of the processor than the job itself. They give it an `input` to hold, and a delay.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { basename, join, sep } from "node:path";
import { setTimeout } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";

/** By bucket and key. */
const objects = new Map();
const uploads = new Map();
let [versions, requests] = [0, 0];

const element = (name, ...content) => `<${name}>${content.join("")}</${name}>`;
const failure = (status, code) => [status, {}, element("Error", element("Code", code))];

function store(path, pieces, given = {}, tag = ++versions) {
  const kept = Object.entries(given).filter(([name]) => /^(x-amz-meta-|content-encoding)/.test(name));
  const headers = { ...Object.fromEntries(kept), etag: `"${tag}"`, "last-modified": new Date().toUTCString() };
  objects.set(path, { pieces, size: pieces.reduce((sum, { length }) => sum + length, 0), headers });
  return headers;
}

function listing(bucket, query) {
  const [prefix, delimiter] = [`${bucket}/${query.get("prefix") ?? ""}`, query.get("delimiter")];
  const entries = [...objects.keys()].sort().flatMap((path) => {
    if (!path.startsWith(prefix)) return [];
    const { size, headers } = objects.get(path);
    const end = delimiter ? path.indexOf(delimiter, prefix.length) + 1 : 0;
    const key = path.slice(bucket.length + 1, end || undefined);
    return end > 0
      ? element("CommonPrefixes", element("Prefix", key))
      : element("Contents", element("Key", key), element("Size", size), element("ETag", headers.etag));
  });
  const [all, start] = [[...new Set(entries)], Number(query.get("continuation-token"))];
  const end = start + Number(query.get("max-keys") ?? 1000);
  const token = end < all.length ? element("NextContinuationToken", end) : "";
  return element("ListBucketResult", element("IsTruncated", end < all.length), token, ...all.slice(start, end));
}

function inParts(method, path, query, headers, pieces) {
  if (query.has("uploads")) {
    uploads.set(String(++versions), { headers, parts: [] });
    return [200, {}, element("InitiateMultipartUploadResult", element("UploadId", versions))];
  }
  const upload = uploads.get(query.get("uploadId"));
  if (!upload) return failure(404, "NoSuchUpload");
  if (method === "PUT") {
    upload.parts[query.get("partNumber")] = pieces;
    return [200, { etag: '"part"' }];
  }
  uploads.delete(query.get("uploadId"));
  if (method === "DELETE") return [204];
  const { etag } = store(path, upload.parts.flat(), upload.headers, `${++versions}-1`);
  return [200, {}, element("CompleteMultipartUploadResult", element("ETag", etag))];
}

function download(object, range) {
  if (object.pieces.length !== 1) object.pieces = [Buffer.concat(object.pieces)];
  if (!range) return [200, object.headers, object.pieces[0]];
  const [first, last] = range.match(/\d+/g).map(Number);
  if (first >= object.size) return failure(416, "InvalidRange");
  const part = object.pieces[0].subarray(first, last + 1);
  return [
    206,
    { ...object.headers, "content-range": `bytes ${first}-${first + part.length - 1}/${object.size}` },
    part,
  ];
}

function answer({ method, url, headers }, pieces) {
  const { pathname, searchParams: query } = new URL(url, "http://localhost");
  const path = decodeURIComponent(pathname).replace(/^\/|\/$/g, "");
  const object = objects.get(path);
  if (query.has("list-type")) return [200, {}, listing(path, query)];
  if (headers["if-match"] && !object) return failure(404, "NoSuchKey");
  if ((headers["if-none-match"] && object) || (headers["if-match"] && headers["if-match"] !== object.headers.etag))
    return failure(412, "PreconditionFailed");
  if (query.has("uploads") || query.has("uploadId")) return inParts(method, path, query, headers, pieces);
  // As on S3, the same bytes get the same ETag.
  const hash = headers["content-md5"] && Buffer.from(headers["content-md5"], "base64").toString("hex");
  if (method === "PUT") return [200, path.includes("/") ? { etag: store(path, pieces, headers, hash).etag } : {}];
  if (!object) return failure(404, "NoSuchKey");
  if (method === "DELETE") return [objects.delete(path) && 204];
  return method === "HEAD" ? [200, object.headers] : download(object, headers.range);
}

const { input, milliseconds } = workerData;
for (const name of !input ? [] : statSync(input).isFile() ? [""] : readdirSync(input, { recursive: true }))
  if (statSync(join(input, name)).isFile())
    store(join("bench", basename(input), name).replaceAll(sep, "/"), [readFileSync(join(input, name))]);
const server = createServer(async (request, response) => {
  const pieces = await request.toArray().catch(() => undefined);
  if (!pieces) return;
  requests++;
  if (milliseconds > 0) await setTimeout(milliseconds);
  const [status, headers, body = ""] = answer(request, pieces);
  response.writeHead(status, { ...headers, "content-length": Buffer.byteLength(body) }).end(body);
});
server.listen(0, "127.0.0.1", () => parentPort.postMessage(`http://127.0.0.1:${server.address().port}`));
parentPort.on("message", () => parentPort.postMessage(requests));
