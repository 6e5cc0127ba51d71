import { describePath } from "../../stream/folders.ts";
import { defineJob } from "../../stream/registry.ts";

/** What tells that two machines mean the same thing by a path. */
export function sightOf(path: string): string | undefined {
  const facts = describePath(path);
  return facts && (facts.kind === "file" ? `a file of ${facts.size} bytes` : "a folder");
}

export const lookAtPaths = defineJob<readonly string[], (string | undefined)[]>({
  name: "lookAtPaths",
  run: async (paths) => paths.map(sightOf),
});
