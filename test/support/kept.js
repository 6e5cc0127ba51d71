import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "./files.js";

const made = new Map();

/** A folder that `make(folder)` fills once for all the suites that share CELLBROOK_TEST_KEPT, or else for this file. */
export function keptFolder(name, make) {
  const shelf = process.env.CELLBROOK_TEST_KEPT;
  const kept = shelf ? join(shelf, encodeURIComponent(name)) : made.get(name);
  if (kept && existsSync(kept)) return kept;
  const draft = shelf ? mkdtempSync(join(shelf, "draft-")) : temporaryFolder();
  make(draft);
  made.set(name, draft);
  if (!shelf) return draft;
  try {
    renameSync(draft, kept);
  } catch (error) {
    // Another worker may have made it meanwhile.
    if (!existsSync(kept)) throw error;
  }
  return kept;
}
