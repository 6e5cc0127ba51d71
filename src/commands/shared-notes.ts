// Notices that go onto a page. Pages get passed on, so they name files but tell nobody where those lie.

import { fileName } from "../atlas/history.ts";
import { absolutePath, parentPath } from "../stream/paths.ts";

const escaped = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** `reads` are what the command read. Files within them and beside them lose their folders too. */
export function sharedNotes(notices: readonly string[], reads: readonly unknown[], cluster?: string): string[] {
  const spellings = new Map<string, string>();
  for (const given of reads.filter((thing) => typeof thing === "string")) {
    for (const path of [given, absolutePath(given)]) {
      const folder = parentPath(path).replace(/[/\\]$/, "");
      if (folder !== "." && folder !== "") for (const separator of "/\\") spellings.set(folder + separator, "");
      if (/[/\\]/.test(path)) spellings.set(path.replace(/(?<=.)[/\\]+$/, ""), fileName(path));
    }
  }
  const longestFirst = [...spellings.keys()].sort((a, b) => b.length - a.length).map(escaped);
  const pattern = new RegExp(`(?<![^\\s("])(?:${longestFirst.join("|") || "(?!)"})`, "g");
  return notices
    .filter((notice) => cluster === undefined || !notice.includes(`${cluster}:`))
    .map((notice) => notice.replace(pattern, (path) => spellings.get(path) as string));
}
