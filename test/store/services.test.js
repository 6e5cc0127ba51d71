// What real services do and emulators do not, played by a proxy before a mock of S3.
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterEach, describe, expect, test, vi } from "vitest";
import { convert, info, open, remove, verify } from "../../src/index.ts";
import { withRemoteAccess } from "../../src/runtime/remote-access.ts";
import { Pace } from "../../src/store/buckets/pace.ts";
import { openDestination, publish } from "../../src/store/output/destination.ts";
import { readWhole } from "../../src/stream/files.ts";
import { hurry, newBucket, startCellbrook } from "../buckets/support/servers.js";
import { add, first, inThread, second, third } from "../support/atlas.js";
import { contentsOf, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { collect, expectRefusal, readAll } from "../support/reading.js";
import { zarrFiles, zarrStrings } from "../support/trees.js";

const LOCK = ".cellbrook-lock";
const MIB = 1 << 20;
const rowsOf = async (input, options) => (await readAll(input, options)).rows;
const fail = (status, code, more) => ({ action: "fail", status, code, ...more });
const bytesAt = (address, options = {}) => withRemoteAccess(address, options, async (path) => readWhole(path));

async function converted(name, input = first) {
  const output = temporaryPath(name);
  await convert(input, { ...inThread, samples: ["first"], output });
  return output;
}

/** Each way to reach an object, as an input and its options. */
const routes = (bucket, key) => [
  [bucket.at(key), bucket.options],
  [bucket.web(key), inThread],
];

afterEach(() => void vi.unstubAllEnvs());

describe("listings", () => {
  const lagging = fail(200, "", {
    match: "list-type",
    body: "<ListBucketResult><KeyCount>0</KeyCount></ListBucketResult>",
  });

  test.each([
    ["begins with an empty page", { quirk: "emptyFirstPage" }],
    ["lags behind", lagging],
  ])("no store is replaced where the listing %s", async (_, rule) => {
    const bucket = await newBucket();
    const local = await converted("s.zarr");
    const output = await bucket.upload(local, "s.zarr");
    await bucket.proxy.use(rule);
    for (const format of ["zarr", "arrow", "mtx"])
      await expectRefusal(convert(second, { ...bucket.options, output, format }), "exists already");
    expect(await bucket.contents("s.zarr")).toEqual(contentsOf(local));
  });

  test("files after an empty page are found, and what is no listing is not taken for an empty one", async () => {
    const bucket = await newBucket();
    await bucket.upload(await writeTenx(first), "in/one.h5");
    const writing = () => convert(second, { ...bucket.options, output: bucket.at("in"), format: "zarr" });
    await bucket.proxy.use({ quirk: "emptyFirstPage" });
    expect(await rowsOf(bucket.at("in/*.h5"), bucket.options)).toEqual(first.counts);
    await expectRefusal(writing, "exists already");
    await bucket.proxy.use({ ...lagging, body: "<html><p>Please log in</p></html>" });
    await expectRefusal(writing, "`endpoint`");
    expect(await bucket.keys()).toEqual(["in/one.h5"]);
  });

  test("a * does not pass over a folder that may not be listed", async () => {
    const bucket = await newBucket();
    for (const key of ["in/a/one.h5", "in/b/two.h5"]) await bucket.upload(await writeTenx(first), key);
    await bucket.proxy.use(fail(403, "AccessDenied", { match: "prefix=in/b" }));
    await expectRefusal(info(bucket.at("in/*/*.h5"), bucket.options), "in/b: it may not be listed");
  });
});

describe("conditions", () => {
  const withTag = { having: { "if-match": /./ } };

  test.each([
    ["matches only bare ETags", [{ quirk: "bareTags" }]],
    [
      "does so, and ignores conditions on removing",
      [{ match: "^DELETE", without: ["if-match"] }, { quirk: "bareTags" }],
    ],
    ["refuses every condition on removing", [fail(412, "PreconditionFailed", { match: "^DELETE", ...withTag })]],
  ])("a store is written, grown and cut on a server that %s", async (_, rules) => {
    const bucket = await newBucket();
    const [store, local] = [bucket.at("s.arrow"), await converted("s.arrow")];
    await bucket.proxy.use(...rules);
    await convert(first, { ...bucket.options, samples: ["first"], output: store });
    expect(await bucket.contents("s.arrow")).toEqual(contentsOf(local));
    await bucket.put(`s.arrow/${LOCK}`, '{"owner":"abandoned"}');
    for (const [place, options] of [
      [store, bucket.options],
      [local, inThread],
    ]) {
      await add(place, second, "second", options);
      await remove(place, { ...options, where: "sample == first" });
    }
    expect(await bucket.contents("s.arrow")).toEqual(contentsOf(local));
  });

  test.each(["if-match", "if-none-match"])(
    "a server that refuses every %s is named as the cause, and keeps no lock",
    async (name) => {
      const bucket = await newBucket();
      await bucket.proxy.use(fail(412, "PreconditionFailed", { having: { [name]: /./ } }));
      await expectRefusal(
        convert(first, { ...bucket.options, output: bucket.at("s.zarr") }),
        "refuses conditional writes",
      );
      expect(await bucket.keys()).toEqual([]);
    },
  );

  test("a lock that cannot be removed is told of, and keeps nobody out", async () => {
    const [bucket, onNotice] = [await newBucket(), vi.fn()];
    await bucket.proxy.use(fail(403, "AccessDenied", { match: `^DELETE .*${LOCK}` }));
    await convert(first, { ...bucket.options, output: bucket.at("s.arrow"), onNotice });
    expect(onNotice).toHaveBeenCalledWith(expect.stringMatching(/^Warning: .*its lock stays.*access was denied/));
    await add(bucket.at("s.arrow"), third, "third", bucket.direct);
    expect(await verify(bucket.at("s.arrow"), bucket.direct)).toMatchObject({ ok: true, leftovers: [] });
  });
});

describe("waiting", () => {
  const date = "Fri, 01 Jan 2021 00:00:00 GMT";
  const epoch = Date.parse(date) / 1000;

  test.each([
    [429, { "retry-after": "30" }, 30],
    [503, { date, "retry-after": "Fri, 01 Jan 2021 00:02:00 GMT" }, 120],
    [429, { date, "x-ratelimit-reset": `${epoch + 40}` }, 40],
    [429, { date, "x-ratelimit-reset": `${1000 * (epoch + 40)}` }, 40],
    [429, { "ratelimit-reset": "3600" }, 3600],
    [206, { date, "x-ratelimit-remaining": "0", "x-ratelimit-reset": `${epoch + 9}` }, 9],
    [403, { "retry-after": "7" }, 7],
    [403, { "x-ratelimit-remaining": "99", "retry-after": "60" }, 0],
    [404, { "retry-after": "60" }, 0],
    [429, { "retry-after": "soon" }, 0],
  ])("HTTP %i with %j holds back all requests to its host for %i s", (status, headers, seconds) => {
    const host = `host-${randomBytes(8).toString("hex")}`;
    const waitFor = (name) => {
      try {
        return new Pace(() => {}).admit(name) ?? 0;
      } catch (postponed) {
        return Math.ceil(postponed.seconds);
      }
    };
    vi.useFakeTimers({ toFake: ["performance"] });
    new Pace(() => {}).hear(host, status, headers);
    const waits = [waitFor(host), waitFor("another")];
    vi.useRealTimers();
    expect(waits).toEqual([seconds, 0]);
  });

  test.each(["s3", "http"])(
    "over %s nothing is asked before Retry-After, and the progress shows it",
    async (scheme) => {
      const [bucket, onProgress] = [await newBucket(), vi.fn()];
      await bucket.upload(await writeTenx(first), "one.h5");
      const [input, options] = routes(bucket, "one.h5")[Number(scheme === "http")];
      hurry(0.2);
      await bucket.proxy.use(fail(429, "", { times: 1, headers: { "retry-after": 1 } }));
      expect((await info(input, { ...options, onProgress })).samples).toEqual(["one"]);
      const [refused, ...later] = await bucket.proxy.log();
      expect(later[0].time - refused.time).toBeGreaterThanOrEqual(990);
      expect(onProgress.mock.calls[0][0]).toMatchObject({
        stage: `Waiting, as ${new URL(bucket.proxy.url).host} asks`,
        unit: "seconds",
      });
      await bucket.proxy.use(fail(429, "", { headers: { "retry-after": 86_400 } }));
      await expectRefusal(info(input, options), "asks to wait for over an hour", "1440 min");
      expect(await bucket.proxy.log()).toHaveLength(1);
    },
  );

  test("64 MiB take few requests, each byte comes once, and a rate limit is kept to", async () => {
    const [bucket, bytes] = [await newBucket(), Buffer.alloc(64 * MIB, randomBytes(1009))];
    await bucket.put("large", bytes);
    await bucket.proxy.use({ quirk: "rateLimit", limit: 8 });
    expect((await bytesAt(bucket.web("large"))).equals(bytes)).toBe(true);
    const log = await bucket.proxy.log();
    expect(log.length).toBeLessThan(25);
    expect(log.reduce((sum, entry) => sum + entry.bytes, 0)).toBe(bytes.length);
  });

  test("a range that is cut goes on from where it broke", async () => {
    const [bucket, bytes] = [await newBucket(), randomBytes(7 * MIB + 5)];
    await bucket.put("large", bytes);
    hurry(0.2);
    await bucket.proxy.use({ action: "cut", having: { range: /^bytes=3145728-/ } });
    expect((await bytesAt(bucket.web("large"))).equals(bytes)).toBe(true);
    expect((await bucket.proxy.log()).filter(({ action }) => action)).toHaveLength(1);
  });

  test.each([
    ["SIGTERM", 143, "convert", "one.h5"],
    ["SIGTERM", 143, "verify", LOCK],
    ["SIGINT", 130, "verify", "counts/"],
  ])("%s ends with %i a %s that waits for %s", async (signal, status, name, match) => {
    const bucket = await newBucket();
    await bucket.upload(await writeTenx(first), "one.h5");
    await bucket.upload(await converted("s.arrow"), "s.arrow");
    await bucket.proxy.use(fail(429, "", { match, headers: { "retry-after": 3600 } }));
    const args = name === "verify" ? [bucket.web("s.arrow")] : [bucket.web("one.h5"), "-o", temporaryPath("a.zarr")];
    const { child, printed, ended } = startCellbrook([name, ...args]);
    await expect.poll(() => printed.stderr, { timeout: 20_000 }).toMatch(/Waiting, as .* asks: 60 min left/);
    child.kill(signal);
    expect(await ended).toMatchObject({ status });
  });
});

describe("a server that denies what is not there", () => {
  const counts = first.counts.map((row, cell) => row.map((count) => (cell >= 32 && cell < 64 ? 0 : count)));

  function foreignV2() {
    const files = zarrFiles({ ...first, counts }, { chunks: [32, first.geneIds.length] });
    const metadata = Object.keys(files).flatMap((key) => (key.includes(".z") ? [[key, JSON.parse(files[key])]] : []));
    expect(files).not.toHaveProperty(["X/1.0"]);
    return writeFiles({ ...files, ".zmetadata": JSON.stringify({ metadata: Object.fromEntries(metadata) }) });
  }

  /** One of ours, without what marks it as such. */
  async function foreignV3() {
    const store = await converted("s.zarr", { ...first, counts });
    const root = JSON.parse(readFileSync(join(store, "zarr.json")));
    delete root.attributes.cellbrook;
    writeFileSync(join(store, "zarr.json"), JSON.stringify(root));
    return store;
  }

  test.each([
    ["Zarr 2", foreignV2],
    ["Zarr 3", foreignV3],
    ["a store in Zarr", () => converted("s.zarr", { ...first, counts })],
    ["a store in Arrow", () => converted("s.arrow", { ...first, counts })],
    ["a 10x folder", () => writeMatrixMarket({ ...first, counts })],
  ])("%s is converted", async (name, make) => {
    const bucket = await newBucket();
    await bucket.upload(await make(), "data");
    await bucket.proxy.use({ quirk: "noListing" });
    for (const [input, options] of routes(bucket, "data")) {
      const output = temporaryPath("out.zarr");
      await convert(input, { ...options, output });
      expect(await rowsOf(output)).toEqual(counts);
      if (name.startsWith("a store")) expect((await verify(input, options)).ok).toBe(true);
    }
    const denied = (await bucket.proxy.log()).filter(({ status }) => status === 403);
    if (name.startsWith("Zarr")) expect(denied.filter(({ url }) => /data\/.+\/(\.z|zarr\.json)/.test(url))).toEqual([]);
  });

  test("a column that is newer than the consolidated metadata is read, and a store without any is refused", async () => {
    const bucket = await newBucket();
    const files = { ...zarrFiles(first), "obs/.zattrs": '{"_index":"_index","column-order":["name"]}' };
    const metadata = Object.fromEntries(Object.keys(files).flatMap((key) => (key.includes(".z") ? [[key, {}]] : [])));
    await bucket.upload(writeFiles({ ...files, ...zarrStrings("obs/name", first.barcodes) }), "data");
    await bucket.proxy.use({ quirk: "noListing" });
    await expectRefusal(info(bucket.web("data")), "no consolidated metadata");
    await bucket.put("data/.zmetadata", JSON.stringify({ metadata }));
    expect((await readAll(bucket.web("data"), { columns: ["name"] })).columns.name).toEqual(first.barcodes);
  });

  test.each([
    ["all access ends", fail(403, "AccessDenied"), "access was denied"],
    ["access to the matrix ends", fail(403, "AccessDenied", { match: "/X/" }), "access was denied"],
    ["a chunk is archived", fail(403, "InvalidObjectState", { match: "/X/2" }), "it is archived"],
    ["the store vanishes", fail(404, "NoSuchKey"), "it changed while"],
  ])("nothing reads as zeros when %s after it was opened", async (_, rule, problem) => {
    const bucket = await newBucket();
    await bucket.upload(foreignV2(), "data");
    for (const [input, options] of routes(bucket, "data")) {
      await bucket.proxy.use({ quirk: "noListing" });
      const source = await open(input, options);
      await bucket.proxy.use(rule, { quirk: "noListing" });
      await expectRefusal(collect(source), problem);
      source.close();
    }
  });

  test("a chunk that is denied only for a moment is read", async () => {
    const bucket = await newBucket();
    await bucket.upload(foreignV2(), "data");
    await bucket.proxy.use(fail(403, "AccessDenied", { match: "/X/0", times: 1 }), { quirk: "noListing" });
    expect(await rowsOf(bucket.web("data"))).toEqual(counts);
  });
});

describe("error codes", () => {
  test("credentials that have expired are loaded anew", async () => {
    const bucket = await newBucket();
    const profile = (key) => `[default]\naws_access_key_id=${key}\naws_secret_access_key=dummy\n`;
    const file = writeFile("credentials", profile("dummy-old"));
    for (const name of ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]) vi.stubEnv(name, undefined);
    vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", file);
    const expired = fail(400, "ExpiredToken", { having: { authorization: /dummy-old/ } });
    await bucket.proxy.use({ match: "^PUT", action: "hold", times: 1 });
    const writing = convert(first, { ...bucket.options, output: bucket.at("s.arrow") });
    await bucket.proxy.untilHeld();
    writeFileSync(file, profile("dummy-new"));
    await bucket.proxy.use(expired);
    await bucket.proxy.release();
    await writing;
    expect((await bucket.proxy.log())[0].status).toBe(400);
    expect(await rowsOf(bucket.at("s.arrow"), bucket.options)).toEqual(first.counts);
  });

  test("requests are signed with the server's time if the clocks differ", async () => {
    const bucket = await newBucket();
    await bucket.proxy.use({ quirk: "otherClock", ahead: 3_600_000 });
    await convert(first, { ...bucket.options, output: bucket.at("s.arrow") });
    expect(await rowsOf(bucket.at("s.arrow"), bucket.options)).toEqual(first.counts);
  });

  test.each([
    [409, "ConditionalRequestConflict"],
    [404, "NoSuchUpload"],
  ])("an upload in parts starts again after %i %s", async (status, code) => {
    const [bucket, bytes] = [await newBucket(), Buffer.alloc(64 * MIB + 1, randomBytes(1009))];
    await bucket.proxy.use(fail(status, code, { match: "^POST .*uploadId", times: 1 }));
    await withRemoteAccess(bucket.at("large"), bucket.options, async (address) => {
      const { transaction, close } = await openDestination(address, { inputs: [], overwrite: false });
      writeFileSync(transaction.staging, bytes);
      await publish(transaction).finally(() => close(true));
    });
    expect((await bucket.proxy.log()).filter(({ url }) => url.includes("?uploads"))).toHaveLength(2);
    expect((await bucket.get("large")).equals(bytes)).toBe(true);
  });

  test("a commit that is turned away is known not to be written", async () => {
    const bucket = await newBucket();
    hurry(0.2);
    await bucket.proxy.use(fail(400, "ExpiredToken", { match: "^PUT .*manifest" }));
    await expectRefusal(
      convert(first, { ...bucket.options, output: bucket.at("s.arrow") }),
      "credentials have expired",
    );
    expect(await bucket.keys()).toEqual([]);
  });

  test.each([
    ["s3", 400, "ExpiredToken", "credentials have expired"],
    ["s3", 403, "RequestTimeTooSkewed", "clock"],
    ["s3", 403, "InvalidAccessKeyId", /does not know the access key.*`endpoint`/],
    ["s3", 403, "SignatureDoesNotMatch", "secret key"],
    ["s3", 403, "AllAccessDisabled", "blocked"],
    ["s3", 403, "InvalidObjectState", "archived"],
    ["s3", 400, "KMS.DisabledException", "encryption key"],
    ["s3", 400, "KeyTooLongError", "too long"],
    ["s3", 404, "NoSuchBucket", /no such bucket.*`endpoint`/],
    ["s3", 301, "PermanentRedirect", /another region.*`endpoint`/],
    ["s3", 501, "NotImplemented", /lacks a feature.*`endpoint`/],
    ["s3", 400, "SomethingNew", "HTTP 400 SomethingNew"],
    ["gs", 401, "authError", "credentials have expired"],
    ["gs", 403, "forbidden", "access was denied"],
    ["gs", 403, "accountDisabled", "blocked"],
    ["gs", 400, "userProjectMissing", "readers pay"],
    ["gs", 403, "retentionPolicyNotMet", "rules forbid"],
    ["gs", 412, "orgPolicyConstraintFailed", "rules forbid"],
  ])("in %s, %i %s stops with its cause", async (scheme, status, code, cause) => {
    const { proxy } = await newBucket();
    const body = JSON.stringify({ error: { code: status, message: "No", errors: [{ reason: code }] } });
    await proxy.use(fail(status, code, scheme === "gs" && { body, headers: { "content-type": "application/json" } }));
    hurry(1);
    const [address, options] = [
      `${scheme}://lab/a.h5ad`,
      { ...inThread, endpoint: proxy.url, anonymous: scheme === "gs" },
    ];
    for (const work of [() => info(address, options), () => convert(first, { ...options, output: address })]) {
      const { message } = await expectRefusal(work, cause);
      expect(message.includes("endpoint")).toBe(String(cause).includes("endpoint"));
    }
  });

  test("Google's limit on requests is waited for, though it comes as 403", async () => {
    const { proxy } = await newBucket();
    const body = '{"error":{"code":403,"errors":[{"reason":"rateLimitExceeded"}]}}';
    await proxy.use(
      fail(403, "", { body, times: 1 }),
      fail(429, "", { headers: { "retry-after": 1 }, times: 1 }),
      fail(200, "", { body: "content" }),
    );
    expect(String(await bytesAt("gs://lab/a", { endpoint: proxy.url, anonymous: true }))).toBe("content");
    const [, refused, served] = await proxy.log();
    expect(served.time - refused.time).toBeGreaterThanOrEqual(990);
  });
});

describe("Content-Encoding", () => {
  test.each([
    ["s.h5ad", "gzip"],
    ["s.zarr", "gzip"],
    ["s.arrow", "br"],
    ["s.csv", "deflate"],
  ])("%s is read through %s", async (name, coding) => {
    const bucket = await newBucket();
    await bucket.upload(await converted(name), name);
    await bucket.proxy.use({ quirk: "packed", coding });
    for (const [input, options] of routes(bucket, name)) {
      const output = temporaryPath("out.arrow");
      await convert(input, { ...options, output });
      expect(await rowsOf(output)).toEqual(first.counts);
    }
  });

  test("a store that comes packed grows", async () => {
    const [bucket, local] = [await newBucket(), await converted("s.zarr")];
    await bucket.upload(local, "s.zarr");
    await bucket.proxy.use({ quirk: "packed" });
    await add(bucket.at("s.zarr"), second, "second", bucket.options);
    await add(local, second);
    expect(await bucket.contents("s.zarr")).toEqual(contentsOf(local));
  });

  test("a large object is fetched whole, and one that is cut off or unpacks without end is refused", async () => {
    const [bucket, bytes] = [await newBucket(), randomBytes(2 * MIB + 9)];
    await bucket.put("large", bytes);
    await bucket.put("zeros", Buffer.concat(Array(400).fill(gzipSync(Buffer.alloc(MIB)))), {
      "content-encoding": "gzip",
    });
    await expectRefusal(bytesAt(bucket.web("zeros")), "which is the limit");
    await bucket.proxy.use({ quirk: "packed" });
    expect((await bytesAt(bucket.web("large"))).equals(bytes)).toBe(true);
    expect(await bucket.proxy.log()).toHaveLength(2);
    await bucket.proxy.use({ quirk: "packed", isCut: true });
    await expectRefusal(bytesAt(bucket.web("large")), "cannot be unpacked as its Content-Encoding says");
  });

  test("a label that only repeats the file's ending, or is untrue, does no harm", async () => {
    const bucket = await newBucket();
    const table = readFileSync(await converted("s.csv"));
    for (const [key, bytes, label] of [
      ["a.csv.gz", gzipSync(table), "x-gzip"],
      ["b.csv", table, "gzip"],
      ["c.csv", table, "aws-chunked"],
    ]) {
      await bucket.put(key, bytes, { "content-encoding": label });
      expect(await rowsOf(bucket.web(key))).toEqual(first.counts);
    }
  });
});
