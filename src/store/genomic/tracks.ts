// bedGraph tracks and BED files of single bases. Records count positions from 1; the files are 0-based and half-open.

import { mergeRuns } from "../../stream/disk/merge.ts";
import type { Piece } from "../../stream/disk/runs.ts";
import { withFile } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { STRANDS } from "./end-layout.ts";
import { RowWriter } from "./writer.ts";

/** Under the key of the chromosome: the position and the value. */
export const TRACK_WIDTH = 2;
/** The same, and the place of the strand in STRANDS. */
export const SITE_WIDTH = 3;
const HIGHEST_SCORE = 1000;

interface TrackArgs {
  readonly path: string;
  readonly runs: readonly string[];
  /** Set for a bedGraph. Without it, the runs hold sites. */
  readonly trackName?: string;
}

/** A base that lies in several regions gets its highest value, since intervals must not overlap. */
function writeValues(pieces: Iterable<Piece>, rows: RowWriter): void {
  let [position, row] = [0, 0];
  for (const { key, records, from, to } of pieces) {
    if (key !== rows.texts[0]) position = 0;
    rows.texts[0] = key;
    for (let at = from; at < to; at += TRACK_WIDTH) {
      if (records[at] !== position) {
        position = records[at];
        row = rows.add();
        rows.numbers[row] = position - 1;
        rows.numbers[row + 1] = position;
        rows.numbers[row + 2] = 0;
      }
      rows.numbers[row + 2] = Math.max(rows.numbers[row + 2], records[at + 1]);
    }
  }
}

function writeSites(pieces: Iterable<Piece>, rows: RowWriter): void {
  for (const { key, records, from, to } of pieces) {
    rows.texts[0] = key;
    for (let at = from; at < to; at += SITE_WIDTH) {
      const strand = STRANDS[records[at + 2]];
      rows.texts[1] = `${key}:${records[at]}${strand === "*" ? "" : `:${strand}`}`;
      rows.texts[2] = strand === "*" ? "." : strand;
      const row = rows.add();
      rows.numbers[row] = records[at] - 1;
      rows.numbers[row + 1] = records[at];
      rows.numbers[row + 2] = Math.min(HIGHEST_SCORE, Math.round(records[at + 1]));
    }
  }
}

export const writeTrack = defineJob<TrackArgs, void>({
  name: "writeTrack",
  run: async ({ path, runs, trackName }, { arena }) =>
    withFile(path, "w", (file) => {
      const rest = trackName ? (["number"] as const) : (["text", "number", "text"] as const);
      const rows = new RowWriter(file, ["text", "number", "number", ...rest], arena);
      if (trackName) {
        file.write(Buffer.from(`track type=bedGraph name="${trackName}"\n`));
        writeValues(mergeRuns(runs, TRACK_WIDTH), rows);
      } else writeSites(mergeRuns(runs, SITE_WIDTH), rows);
      rows.flush();
    }),
});
