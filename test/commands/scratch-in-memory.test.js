import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { convert } from "../../src/index.ts";
import { withRemoteAccess } from "../../src/runtime/remote-access.ts";
import { withSession } from "../../src/runtime/session.ts";
import { PageCache } from "../../src/store/buckets/page-cache.ts";
import { isInMemory, scratchFolder } from "../../src/stream/disk/place.ts";
import { writeWhole } from "../../src/stream/files.ts";
import { tarred, writeBytes } from "../support/archives.js";
import { first, inThread } from "../support/atlas.js";
import { whileIntercepting } from "../support/faults.js";
import { expectRefusal } from "../support/reading.js";

const MEGABYTE = 2 ** 20;

function folderIn(parent) {
  const folder = mkdtempSync(join(parent, "cellbrook-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

describe.skipIf(process.platform !== "linux")("scratch space in tmpfs", () => {
  test("is passed over for a disk, as the system's folder and beside an output", async () => {
    const [memory, disk] = [folderIn("/dev/shm"), folderIn("/var/tmp")];
    expect([memory, disk].map(isInMemory)).toEqual([true, false]);
    vi.stubEnv("TMPDIR", memory);
    vi.stubEnv("CELLBROOK_DISKS", undefined);
    expect([scratchFolder(), scratchFolder(disk)]).toEqual(["/var/tmp", disk]);

    vi.stubEnv("CELLBROOK_DISKS", `/nowhere:${memory}:${disk}`);
    const packed = writeBytes("a.tar", await tarred([["a.csv", "gene,c1,c2\nA,1,0\nB,2,3\n"]]));
    const scratches = new Set();
    await whileIntercepting(
      (_, path) => scratches.add(/^(.*?)\/\.cellbrook-scratch/.exec(path)?.[1]),
      async () => {
        await convert(packed, { ...inThread, output: join(memory, "a.zarr") });
        await convert(first, { ...inThread, output: join(memory, "b.zarr") });
        await withSession(inThread, async ({ scratch }) => scratch.folder("any"));
      },
    );
    expect([[...scratches].filter(Boolean), readdirSync(disk)]).toEqual([[disk], []]);
  });

  test("counts in the budget where it is named", async () => {
    vi.spyOn(process.memoryUsage, "rss").mockReturnValue(320 * MEGABYTE);
    const options = { ...inThread, scratch: folderIn("/dev/shm"), memory: "400M" };
    const fill = (megabytes, wait) =>
      withSession(options, async ({ scratch, signal }) => {
        writeWhole(join(scratch.folder("any"), "file"), new Uint8Array(megabytes * MEGABYTE));
        await sleep(wait, undefined, { signal });
        return scratch.freeBytes() / MEGABYTE;
      });
    expect(await fill(40, 100)).toBeCloseTo(16, 0);
    await expectRefusal(fill(70, 5_000), options.scratch, "in memory (tmpfs)", "`scratch` a folder on a disk");
    expect(readdirSync(options.scratch)).toEqual([]);

    const cache = new PageCache(options.scratch);
    onTestFinished(() => cache.close());
    const fetching = withRemoteAccess([], options, (_, { signal }) => {
      cache.add([new Uint8Array(70 * MEGABYTE)]);
      return sleep(5_000, undefined, { signal });
    });
    await expectRefusal(fetching, "in memory (tmpfs)");
  });
});
