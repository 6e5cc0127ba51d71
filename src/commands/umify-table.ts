// umify's table as two files. docs/normalization.md describes them.

import type { UmifyTable } from "../algorithms/umify/model.ts";
import { readNumberColumns } from "../store/text/number-columns.ts";
import { lineError } from "../store/text/records.ts";
import { dataError } from "../stream/errors.ts";
import { describeFile, requirePath } from "../stream/folders.ts";
import { joinPath, parentPath } from "../stream/paths.ts";
import type { OutputFiles } from "./output-files.ts";

export const UMIFY_FILES = ["table.tsv.gz", "breaks.tsv"] as const;

const MOST_LOG_COUNT = 9;

export async function writeUmifyTable(
  files: OutputFiles,
  { breaks, starts, quantiles, logCounts }: UmifyTable,
): Promise<void> {
  // Unlike zlib, it gives the same bytes on every machine.
  const { gzipSync } = await import("fflate");
  const rows = Array.from(quantiles, (quantile, row) => {
    const group = starts.findLastIndex((start) => start <= row);
    return `${group}\t${Number(quantile.toFixed(8))}\t${Number(logCounts[row].toFixed(5))}\n`;
  });
  files.write(UMIFY_FILES[0], gzipSync(Buffer.from(`group\tq\tlog10_count\n${rows.join("")}`), { mtime: 0 }));
  files.write(UMIFY_FILES[1], `log10_genes\n${breaks.join("\n")}\n`);
}

async function readBreaks(path: string): Promise<Float64Array> {
  const {
    lines,
    columns: [breaks],
  } = await readNumberColumns(path, ["log10_genes"]);
  const wrong = breaks.findIndex((edge, i) => !(edge > (breaks[i - 1] ?? -1) && edge < 8));
  if (wrong >= 0)
    throw lineError(path, lines[wrong], `has ${breaks[wrong]}`, "give log10 of the detected genes, ascending");
  if (breaks.length < 2) throw dataError(path, "it has fewer than two breaks", "give one more than there are groups");
  return breaks;
}

/** `path` is the folder, or the table in it. */
export async function readUmifyTable(path: string): Promise<UmifyTable> {
  const isFolder = requirePath(path).kind === "folder";
  const file = isFolder ? ([joinPath(path, "table.tsv")].find(describeFile) ?? joinPath(path, UMIFY_FILES[0])) : path;
  const breaks = await readBreaks(joinPath(parentPath(file), UMIFY_FILES[1]));
  const { lines, columns } = await readNumberColumns(file, ["group", "q", "log10_count"]);
  const [groups, quantiles, logCounts] = columns;
  const starts: number[] = [];
  for (const [row, group] of groups.entries()) {
    const refusal = (problem: string, remedy: string) => lineError(file, lines[row], problem, remedy);
    if (group === starts.length) starts.push(row);
    else if (group !== starts.length - 1) throw refusal(`has the group ${group}`, "number the groups from 0, in order");
    const before = row === starts.at(-1) ? -1 : quantiles[row - 1];
    if (!(quantiles[row] > before && quantiles[row] >= 0 && quantiles[row] <= 1))
      throw refusal(`has the q ${quantiles[row]}`, "give each group's q from 0 to 1, ascending");
    if (!(logCounts[row] >= 0 && logCounts[row] <= MOST_LOG_COUNT))
      throw refusal(`has the log10_count ${logCounts[row]}`, `give one from 0 to ${MOST_LOG_COUNT}`);
  }
  if (starts.length !== breaks.length - 1)
    throw dataError(
      file,
      `it has ${starts.length} groups for ${breaks.length} breaks`,
      "give one more break than there are groups",
    );
  return { breaks, starts: Uint32Array.of(...starts, groups.length), quantiles, logCounts };
}
