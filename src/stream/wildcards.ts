// The `*` of a path that no shell has expanded, as on Windows, in a bucket, or in a program.

import { CellbrookError } from "./errors.ts";
import { describePath, isFolder, listFolder } from "./folders.ts";
import { baseName, joinPath, parentPath } from "./paths.ts";

function matchesOf(pattern: string): string[] {
  const [parent, name] = [parentPath(pattern), baseName(pattern)];
  if (!pattern.includes("*") || parent === pattern) return describePath(pattern) ? [pattern] : [];
  const pieces = name.split("*").map((piece) => piece.replace(/[^\w]/g, "\\$&"));
  const rule = new RegExp(`^(?!\\.)${pieces.join(".*")}$`, process.platform === "win32" ? "is" : "s");
  return matchesOf(parent)
    .filter(isFolder)
    .flatMap((folder) => {
      if (!name.includes("*")) return describePath(joinPath(folder, name)) ? [joinPath(folder, name)] : [];
      const entries = listFolder(folder);
      if (!entries)
        throw new CellbrookError(
          "io",
          `${folder}: it may not be listed, so a * cannot be matched in it; name its files, or get the right to list it.`,
        );
      return entries.flatMap((entry) => (rule.test(entry.name) ? joinPath(folder, entry.name) : []));
    });
}

/** As in a shell, hidden files do not match, and a pattern that matches nothing stays. So does the very name of a file. */
export function expandWildcards(path: string): string[] {
  if (!path.includes("*") || /^https?:/i.test(path)) return [path];
  const matches = matchesOf(path);
  return matches.length === 0 || matches.includes(joinPath(path)) ? [path] : matches;
}
