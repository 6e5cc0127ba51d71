import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cellbrook } from "../support/cli.js";
import { temporaryFolder } from "../support/files.js";
import { simulate, writeMatrixMarket } from "../support/matrices.js";

describe.skipIf(process.platform === "win32")("compiled code", () => {
  const cacheIn = (folder) => join(folder, `cellbrook-compiled-${process.getuid()}`);
  const filesIn = (folder) => readdirSync(cacheIn(folder)).map((name) => join(cacheIn(folder), name));

  function output(TMPDIR, args = ["--version"], NODE_DISABLE_COMPILE_CACHE = undefined) {
    const { status, stdout, stderr } = cellbrook(args, { env: { ...process.env, TMPDIR, NODE_DISABLE_COMPILE_CACHE } });
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    return stdout;
  }

  test("is kept for the user alone, and the next command takes it and gives the same", () => {
    const [folder, args] = [temporaryFolder(), ["info", writeMatrixMarket(simulate())]];
    const versions = () => filesIn(folder).map((file) => statSync(file).ino);
    const first = output(folder, args);
    const written = versions();
    expect(filesIn(folder).join()).toMatch(/core-/);
    expect(statSync(cacheIn(folder)).mode & 0o777).toBe(0o700);
    expect(output(folder, args)).toBe(first);
    expect(versions()).toEqual(written);
  });

  test("is made anew if it is cut off", () => {
    const folder = temporaryFolder();
    const first = output(folder);
    const [file] = filesIn(folder);
    writeFileSync(file, readFileSync(file).subarray(0, 500));
    expect(output(folder)).toBe(first);
    expect(statSync(file).size).toBeGreaterThan(500);
  });

  test("is not kept in a folder that others can open, through a link, or when turned off", () => {
    const [open, linked, elsewhere, off] = [1, 2, 3, 4].map(() => temporaryFolder());
    mkdirSync(cacheIn(open));
    chmodSync(cacheIn(open), 0o777);
    symlinkSync(elsewhere, cacheIn(linked));
    for (const folder of [open, linked, join(off, "missing")]) output(folder);
    output(off, undefined, "1");
    expect([cacheIn(open), elsewhere, off].flatMap((folder) => readdirSync(folder))).toEqual([]);
  });
});
