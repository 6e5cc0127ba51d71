// The command where its output goes wrong, and where its disk does.
import { spawnSync } from "node:child_process";
import { closeSync, existsSync, mkdirSync, openSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { de } from "../../src/index.ts";
import { explainSystemError } from "../../src/stream/errors.ts";
import { atlasOf, inThread } from "../support/atlas.js";
import { cellbrook, command, startDoomed } from "../support/cli.js";
import { temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { range, simulate, writeTenx } from "../support/matrices.js";

const onLinux = test.skipIf(process.platform !== "linux");

onLinux("a hang-up does not end a job that writes to no terminal", async () => {
  const output = temporaryPath("a.zarr");
  const args = ["convert", await writeTenx(simulate()), "-o", output];
  const { status } = await startDoomed(args, { KILL_SIGNAL: "SIGHUP", KILL_ON: "cellbrook-scratch" }).ended;
  expect([status, existsSync(output)]).toEqual([0, true]);
});

onLinux("output that cannot be written is an error with its cause, also where only its end is lost", async () => {
  const [store, full] = [await atlasOf("zarr"), openSync("/dev/full", "w")];
  const refused = cellbrook(["info", store, "--json"], { stdio: ["ignore", full, "pipe"] });
  closeSync(full);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining("Standard output: the disk is full") });
  const script = 'ulimit -f 1; exec "$@" > "$0"';
  const cut = spawnSync("sh", [
    "-c",
    script,
    temporaryPath("a.json"),
    process.execPath,
    command,
    "info",
    store,
    "--json",
  ]);
  expect([cut.status, String(cut.stderr)]).toEqual([1, expect.stringContaining("Standard output: the file is larger")]);
});

test.skipIf(spawnSync("unshare", ["-rm", "true"]).status !== 0)("a read-only or full disk is named so", async () => {
  const [input, folder] = [await writeTenx(simulate()), join(temporaryFolder(), "mounted")];
  mkdirSync(folder);
  const complaint = (mounting, ...args) => {
    const script = `mount -t tmpfs -o ${mounting} none "$0" && exec "$@"`;
    return String(spawnSync("unshare", ["-rm", "sh", "-c", script, folder, process.execPath, command, ...args]).stderr);
  };
  const converting = ["convert", input, "-o", join(folder, "new/a.zarr")];
  expect(complaint("ro", ...converting)).toContain("this file system is read-only");
  expect(complaint("ro", "demo", "-o", join(folder, "demo"))).toContain("this file system is read-only");
  expect(complaint("nr_inodes=1", ...converting)).toContain("the disk is full");
});

onLinux("errors of the system that Node has no name for are named", () => {
  const unnamed = (errno) =>
    Object.assign(new Error(), { code: `Unknown system error ${-errno}`, errno: -errno, syscall: "write" });
  expect(explainSystemError(unnamed(constants.errno.EDQUOT), "a").message).toContain("quota is used up");
  expect(explainSystemError(unnamed(constants.errno.ESTALE), "a").message).toContain("network file system");
});

test("very long names are shortened for people, and whole for programs", async () => {
  const long = (lead) => lead + " of great length".repeat(4400);
  const { counts } = simulate({ cells: 60, genes: 4 });
  const genes = range(4).map((gene) => long(`gene ${gene}`));
  const rows = counts.map((row, cell) => [`c${cell}`, ...row]);
  const input = writeFile("a.csv", [["cell", ...genes], ...rows].join("\n"));
  const groups = [["cell", "kind"], ...rows.map(([cell], i) => [cell, long("ab"[i % 2])])];
  const annotations = writeFile("b.csv", groups.join("\n"));
  const args = ["de", "wilcoxon", input, "--cells-in", "rows", "--annotations", annotations, "--group", "kind"];
  const { status, stdout, stderr } = cellbrook([...args, "--threads", 1, "-o", temporaryPath("de")]);
  expect([status, stdout], stderr).toEqual([0, expect.stringMatching(/gene 0 of great length.*….*length/)]);
  expect((stdout + stderr).length).toBeLessThan(8000);

  const options = { ...inThread, cellsIn: "rows", annotations, group: "kind" };
  const { comparisons } = await de("wilcoxon", input, { ...options, output: temporaryPath("de") });
  expect(genes).toContain(comparisons[0].top[0].feature);
  const refusal = await de("wilcoxon", input, { ...options, group: long("c"), output: temporaryPath("de") }).catch(
    String,
  );
  expect(refusal).toMatch(/^.{0,300}c of great length.{0,600}"kind".{0,300}$/);
});
