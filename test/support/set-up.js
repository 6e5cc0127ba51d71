import fc from "fast-check";
import { afterAll, vi } from "vitest";
import { tuneCompiler } from "../../src/cli/compiler.ts";
import { removeTemporaryFolders } from "./files.js";

// Starting a worker takes longer than most tests' work. So `threads: 1` runs in the test's own thread, on copies as a
// worker gets them. Any other setting, and the command line, use real workers.
vi.mock("../../src/runtime/session.ts", async (original) => {
  const [session, { thisThread }] = [await original(), await import("../../src/runtime/executors.ts")];
  const run = async (job, args, options) => structuredClone(await thisThread.run(job, structuredClone(args), options));
  const withSession = (options, work) =>
    session.withSession(options.threads === 1 ? { executor: { ...thisThread, run }, ...options } : options, work);
  return { ...session, withSession };
});

// Tests look for scratch space beside their outputs, even where those are in memory.
process.env.CELLBROOK_DISKS = "";
tuneCompiler();
fc.configureGlobal({ seed: 20261220, numRuns: 60 });
afterAll(removeTemporaryFolders);
