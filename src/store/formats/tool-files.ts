// The tables of other tools, as the names of their files show them.
import { withoutPacking } from "../../stream/endings.ts";
import { describeFile } from "../../stream/folders.ts";
import { baseName } from "../../stream/paths.ts";
import { KNOWN_LAYOUTS } from "../tables/known-layouts.ts";
import { peekText } from "../text/lines.ts";

export interface ToolFile {
  /** Its name without the tool's ending, which may leave nothing. */
  readonly stem: string;
  /** Of the files that the tool writes for one sample, that with the lowest is read. */
  readonly rank: number;
}

export function toolFile(path: string): ToolFile | undefined {
  const name = withoutPacking(baseName(path));
  for (const { endings = [], start } of KNOWN_LAYOUTS) {
    const rank = endings.findIndex((ending) => ending.test(name));
    if (rank >= 0 && (!start || (describeFile(path) && start.test(peekText(path) ?? ""))))
      return { stem: name.replace(endings[rank], "").replace(/[._-]$/, ""), rank };
  }
  return undefined;
}
