import { readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { convert, fit, info, loadAnalysis, logTransform, open, run, scale, verify } from "../../src/index.ts";
import { withRemoteAccess } from "../../src/runtime/remote-access.ts";
import { PageCache } from "../../src/store/buckets/page-cache.ts";
import { importClient } from "../../src/store/buckets/service.ts";
import { listFolder } from "../../src/stream/folders.ts";
import { packed, tarred, writeBytes } from "../support/archives.js";
import { add, atlasOf, first, inThread, second, smallRun } from "../support/atlas.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { matrixMarketFiles, range, simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { collect, expectRefusal, readAll } from "../support/reading.js";
import { zarrFiles, zipped } from "../support/trees.js";
import { hasRealServer, hurry, newBucket, SCHEMES, startCellbrook } from "./support/servers.js";
import { SECRETS } from "./support/signing.js";

async function converted(name, input = first, options = {}) {
  const output = temporaryPath(name);
  await convert(input, { ...inThread, output, ...options });
  return output;
}

const large = simulate({ cells: 1500, genes: 600, depth: 8 });
const rowsOf = async (input, options) => (await readAll(input, options)).rows;
const downloads = (log) => log.filter(({ method, status }) => method === "GET" && status < 300);

test("every format is read from a bucket and from a web server", async () => {
  const bucket = await newBucket();
  const store = await converted("sample.zarr");
  const files = Object.entries(contentsOf(store)).map(([name, bytes]) => [name, Buffer.from(bytes, "base64")]);
  const inputs = {
    "a b.h5": await writeTenx(first),
    mtx: writeMatrixMarket(first),
    "sample.zarr": store,
    "sample.zarr.zip": writeFile("sample.zarr.zip", zipped(files)),
  };
  for (const ending of ["h5ad", "feather", "arrow", "csv.gz"])
    inputs[`sample.${ending}`] = await converted(`sample.${ending}`);
  for (const [key, path] of Object.entries(inputs)) {
    expect(await rowsOf(await bucket.upload(path, key), bucket.options), key).toEqual(first.counts);
    expect(await rowsOf(bucket.web(key)), key).toEqual(first.counts);
  }
  expect((await info(bucket.web("a%20b.h5"))).samples).toEqual(["a b"]);
});

test("packed files are read from a bucket and from a web server", async () => {
  const [bucket, scratch] = [await newBucket(), temporaryFolder()];
  const [tenx, lists] = [readFileSync(await writeTenx(first)), Object.entries(matrixMarketFiles(second))];
  const study = await tarred(Object.entries({ "P1.h5.gz": gzipSync(tenx), "P2.zip": zipped(lists) }));
  await bucket.upload(writeBytes("study.tar", study), "study.tar");
  for (const [input, options] of [[bucket.at("study.tar"), bucket.options], [bucket.web("study.tar")]]) {
    const output = temporaryPath("a.zarr");
    await convert(input, { ...options, output, scratch, threads: 2 });
    expect(await rowsOf(output)).toEqual([...first.counts, ...second.counts]);
  }
  for (const name of ["ctrl", "ctrl.tar.xz", "openpyxl.xlsx", "zstd.parquet"]) {
    const address = await bucket.upload(packed(name), name);
    expect(await rowsOf(address, { ...bucket.options, scratch })).toEqual(await rowsOf(packed(name)));
  }
  expect(readdirSync(scratch)).toEqual([]);
});

test("a sample sheet, annotations and models are read from a bucket", async () => {
  const bucket = await newBucket();
  await bucket.upload(await writeTenx(first), "in/one.h5");
  await bucket.put("in/sheet.csv", `path,sample,site\none.h5,A,lung\n${bucket.web("in/one.h5?sig=hidden")},B,gut\n`);
  await bucket.put("in/types.csv", `barcode,sample,type\n${first.barcodes[0]},A,T\n`);
  const tables = { sampleSheet: bucket.at("in/sheet.csv"), annotations: bucket.at("in/types.csv") };
  const { columns } = await readAll([], { ...bucket.options, ...tables, columns: ["site", "type"] });
  expect([columns.site[0], columns.site.at(-1), columns.type[0], columns.type[1]]).toEqual(["lung", "gut", "T", null]);
  const atlas = await atlasOf("arrow");
  expect(await loadAnalysis(await bucket.upload(atlas, "atlas.arrow"), bucket.options)).toEqual(
    await loadAnalysis(atlas),
  );
});

test("several passes fetch each byte once, by ranges, and opening fetches only a part", async () => {
  const bucket = await newBucket();
  const path = await converted("large.feather", large);
  const address = await bucket.upload(path, "large.feather");
  const scratch = temporaryFolder();
  const source = await open(address, { ...bucket.options, scratch });
  await fit(source, [logTransform(), scale()], { threads: 2 });
  expect((await collect(source)).rows.join()).toBe(large.counts.join());
  const fetched = downloads(await bucket.proxy.log());
  expect(fetched.length).toBeGreaterThan(2);
  expect(fetched.reduce((sum, { bytes }) => sum + bytes, 0)).toBe(statSync(path).size);
  expect(readdirSync(scratch)).toEqual([]);

  const padded = Buffer.concat([readFileSync(await writeTenx(first)), Buffer.alloc(6 << 20)]);
  await bucket.put("padded.h5", padded);
  await bucket.proxy.use();
  expect(await rowsOf(bucket.at("padded.h5"), bucket.options)).toEqual(first.counts);
  expect(downloads(await bucket.proxy.log()).length).toBeLessThan(4);

  await bucket.proxy.use({ without: ["range"] });
  const whole = await open(bucket.web("padded.h5"));
  expect(whole.notices[0]).toContain("fetched whole");
  expect(downloads(await bucket.proxy.log()).map(({ bytes }) => bytes)).toEqual([padded.length]);
  expect((await collect(whole)).rows).toEqual(first.counts);
});

test("the HDF5 library is told of slow and denied reads far into a file", async () => {
  const bucket = await newBucket(SCHEMES.at(-1));
  const address = await bucket.upload(await converted("large.h5ad", large), "large.h5ad");
  await bucket.proxy.use({ match: "large.h5ad", skip: 1, times: 2, action: "delay" });
  expect((await rowsOf(address, bucket.options)).join()).toBe(large.counts.join());
  expect(downloads(await bucket.proxy.log()).length).toBeGreaterThan(1);
  await bucket.proxy.use({ match: "large.h5ad", skip: 1, action: "fail", status: 403 });
  await expectRefusal(() => info(address, bucket.options), "large.h5ad: access was denied");
});

test("a full cache drops its oldest pages", () => {
  const cache = new PageCache(temporaryFolder(), 1);
  const dropped = [];
  const pages = range(160).map((i) => cache.add([Buffer.alloc(1 << 20, i)], () => dropped.push(i)));
  const target = Buffer.alloc(1);
  expect(dropped).toEqual(range(64));
  expect(pages.map((page) => cache.read(page, 7, target) && target[0])).toEqual(range(160).map((i) => i >= 64 && i));
  cache.close();
});

test("a denied chunk is an error, and only a missing one is damage", async () => {
  const bucket = await newBucket(SCHEMES.at(-1));
  const address = await bucket.upload(await converted("sample.zarr"), "sample.zarr");
  await bucket.proxy.use({ match: "X/data/c", action: "fail", status: 403 });
  await expectRefusal(() => rowsOf(address, bucket.options), "X/data/c.0: access was denied (HTTP 403");
  await expectRefusal(() => verify(address, bucket.options), "access was denied");
  await bucket.remove("sample.zarr/X/data/c.0");
  await expectRefusal(() => rowsOf(address, bucket.direct), "chunk 0 of X/data is missing");
  expect((await verify(address, bucket.direct)).damage).toMatchObject([{ file: "X/data/c.0" }]);
  await expectRefusal(() => info(bucket.at("nothing.h5"), bucket.direct), "nothing.h5: there is no such file");
});

test("in another program's store, a missing chunk is zeros and a denied one is not", async () => {
  const bucket = await newBucket();
  const counts = first.counts.map((row, cell) => row.map((count) => (cell < 64 ? 0 : count)));
  const files = zarrFiles({ ...first, counts }, { chunks: [64, 40] });
  const address = await bucket.upload(writeFiles(files), "foreign.zarr");
  expect(files).not.toHaveProperty(["X/0.0"]);
  expect(await rowsOf(address, bucket.options)).toEqual(counts);
  await expectRefusal(() => info(bucket.web("foreign.zarr")), "no consolidated metadata");
  const metadata = Object.keys(files).flatMap((key) => (key.includes(".z") ? [[key, JSON.parse(files[key])]] : []));
  await bucket.put("foreign.zarr/.zmetadata", JSON.stringify({ metadata: Object.fromEntries(metadata) }));
  expect(await rowsOf(bucket.web("foreign.zarr"))).toEqual(counts);
  await bucket.proxy.use({ match: "X/0.0", action: "fail", status: 403 });
  await expectRefusal(() => rowsOf(address, bucket.options), "X/0.0: access was denied");
});

test.each(SCHEMES)("in %s, an object that changes between passes or within one is an error", async (scheme) => {
  const bucket = await newBucket(scheme);
  const [path, other] = [await converted("large.feather", large), await converted("other.feather", second)];
  const address = await bucket.upload(path, "large.feather");
  const source = await open(address, bucket.options);
  await collect(source);
  await bucket.upload(other, "large.feather");
  await expectRefusal(() => collect(source), "large.feather: it changed while it was being read");

  await bucket.upload(path, "large.feather");
  await bucket.proxy.use({ match: "GET .*large.feather", skip: 1, action: "hold" });
  const reading = expectRefusal(() => rowsOf(address, bucket.options), "it changed while it was being read");
  await bucket.proxy.untilHeld();
  await bucket.put("large.feather", readFileSync(path).fill(0, 5000, 6000));
  await bucket.proxy.release();
  await reading;
});

test("a reader sees a whole store while it is appended to", async () => {
  const bucket = await newBucket(SCHEMES.at(-1));
  const local = await atlasOf("zarr");
  const address = await bucket.upload(local, "atlas.zarr");
  const [early, late] = [await open(address, bucket.direct), await open(address, bucket.direct)];
  const before = await collect(early);
  await add(address, second, "second", bucket.direct);
  early.close();
  for (const source of [early, late]) expect(await collect(source)).toEqual(before);
  expect(before.rows).toEqual(await rowsOf(local));
});

test.each(SCHEMES)("listings in %s are paged", async (scheme) => {
  const bucket = await newBucket(scheme);
  const names = range(7).map((i) => `file-${i}`);
  for (const name of names) await bucket.put(`folder/${name}`, name);
  await bucket.proxy.use({ match: "prefix=", replace: ["?", scheme === "s3" ? "?max-keys=3&" : "?maxResults=3&"] });
  const entries = await withRemoteAccess(bucket.at("folder"), bucket.options, async (folder) => listFolder(folder));
  expect(entries.map(({ name }) => name)).toEqual(names);
  expect(await bucket.proxy.log()).toHaveLength(3);
});

test("an anonymous reader sends no credentials, and needs no right to list", async () => {
  const bucket = await newBucket();
  const address = await bucket.upload(await converted("sample.arrow"), "sample.arrow");
  await bucket.proxy.use({
    match: "list-type|arrow(\\?|$|/(?!manifest|\\w+/))(?<!\\d\\.arrow.?)",
    action: "fail",
    status: 403,
  });
  expect(await rowsOf(address, { ...bucket.options, anonymous: true })).toEqual(first.counts);
  const log = await bucket.proxy.log();
  expect(log.filter(({ action }) => action).length).toBeGreaterThan(2);
  expect(log.filter(({ headers }) => headers.authorization)).toEqual([]);
});

test.skipIf(!hasRealServer)("the server checks credentials, and what it finds wrong is named", async () => {
  const bucket = await newBucket();
  onTestFinished(() => void vi.unstubAllEnvs());
  const writing = (more) => () => convert(first, { ...bucket.direct, output: bucket.at("a.zarr"), ...more });
  await expectRefusal(writing({ anonymous: true }), "access was denied");
  await expectRefusal(writing({ output: "s3://no-such-bucket/a.zarr" }), "there is no such bucket");
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", "dummy-wrong");
  await expectRefusal(writing(), "the secret key or the session's token is wrong");
  vi.stubEnv("AWS_ACCESS_KEY_ID", "dummy-unknown");
  await expectRefusal(writing(), "does not know the access key");
  expect(await bucket.keys()).toEqual([]);
});

test("no credential or signed query reaches a store, a message or the JSON", async () => {
  const bucket = await newBucket();
  await bucket.upload(await writeTenx(first), "one.h5");
  await bucket.put("types.csv", `barcode,type\n${first.barcodes[0]},T\n`);
  const signed = (key) => bucket.web(`${key}?token=hidden-query`).replace("//", "//user:hidden-password@");
  await bucket.proxy.use({ match: "token=", without: ["authorization"], replace: [/\?.*/, ""] });
  const args = [
    "convert",
    signed("one.h5"),
    "--annotations",
    signed("types.csv"),
    "-o",
    bucket.at("out.arrow"),
    "--json",
  ];
  const { status, stdout, stderr } = await startCellbrook([...args, ...bucket.flags]).ended;
  expect(status, stderr).toBe(0);
  const requests = (await bucket.proxy.log()).filter(({ url }) => url.includes("one.h5"));
  expect(
    new Set(requests.map(({ url, headers }) => `${url.split("?")[1]} ${atob(headers.authorization.slice(6))}`)),
  ).toEqual(new Set(["token=hidden-query user:hidden-password"]));
  const stored = Object.values(await bucket.contents("out.arrow")).map(atob);
  const messageOf = (input, options) => info(input, options).catch((error) => `${error.stack} ${error.cause}`);
  const messages = [
    await messageOf(signed("absent.h5")),
    await messageOf("s3://id:hidden-key@bucket/a.h5", bucket.options),
  ];
  hurry(0.05);
  await bucket.proxy.use({ action: "fail", status: 500 });
  messages.push(await messageOf(signed("one.h5")), await messageOf(bucket.at("one.h5"), bucket.options));
  messages.push(await messageOf(bucket.at("one.h5"), { endpoint: signed("") }));
  expect(messages.join()).toMatch(/no such file.*takes no credentials.*8 times.*8 times.*`endpoint`/s);
  for (const secret of ["hidden", ...Object.values(SECRETS)])
    expect([stdout, stderr, ...stored, ...messages].join()).not.toContain(secret);
  expect(stored.join()).not.toContain("127.0.0.1");
});

test("addresses that differ only by their queries are different inputs, even from a server on the same thread", async () => {
  const files = [readFileSync(await writeTenx(first)), readFileSync(await writeTenx(second))];
  const server = createServer(({ url }, answer) => answer.end(files[url.at(-1)]));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close());
  const inputs = [0, 1].map((id) => `http://127.0.0.1:${server.address().port}/download?id=${id}`);
  expect(await rowsOf(inputs)).toEqual([...first.counts, ...second.counts]);
});

test("a client that is not installed is named, with the command that adds it", async () => {
  const load = () => Promise.resolve().then(() => createRequire(import.meta.url)("a-client-that-is-absent"));
  await expectRefusal(() => importClient("@aws-sdk/client-s3", "s3", load), "npm install @aws-sdk/client-s3");
});

test("a signal, and Ctrl-C, end a command whose server does not answer", async () => {
  const bucket = await newBucket();
  await bucket.proxy.use({ action: "hold" });
  const controller = new AbortController();
  const running = run(bucket.at("one.h5"), {
    ...smallRun,
    ...bucket.options,
    output: temporaryPath("out.zarr"),
    signal: controller.signal,
  });
  await bucket.proxy.untilHeld();
  controller.abort("enough");
  await expect(running).rejects.toBe("enough");

  // The lock is read by the main thread, in a place where it has to block.
  await bucket.proxy.release();
  const store = await bucket.upload(await converted("sample.arrow"), "sample.arrow");
  await bucket.proxy.use({ match: "cellbrook-lock", action: "hold" });
  const { child, ended } = startCellbrook(["verify", store, ...bucket.flags]);
  await bucket.proxy.untilHeld();
  await setTimeout(1500);
  child.kill("SIGINT");
  expect(await ended).toMatchObject({ status: 130 });
});
