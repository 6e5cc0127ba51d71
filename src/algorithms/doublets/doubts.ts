// Signs that cells are about to be paired which could never have shared a droplet.

import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type Capture, isDividedBy, namesCaptures } from "./captures.ts";
import type { DoubletSettings } from "./settings.ts";

/** Few droplet runs give more. */
const MOST_CELLS_IN_A_RUN = 30_000;

const namesOf = (captures: readonly Capture[]) => listNames(captures.map(({ name }) => name));
const byOption = (columns: readonly string[]) => `\`by: ${JSON.stringify(columns)}\``;

/** With `isStrict`, a column that is named like a droplet run and divides a sample stops the job. */
export function doubtCaptures(
  { label, session }: Pipeline,
  captures: readonly Capture[],
  clues: readonly string[],
  { by }: DoubletSettings,
  isStrict: boolean,
): void {
  const warn = (problem: string, condition: string, option: string) =>
    session.notice(
      `Warning: ${label}: ${problem}. If ${condition}, the doublet scores are wrong; \`cellbrook doublets\` with ${option} and \`overwrite: true\` mends them.`,
    );
  if (by) {
    const mixed = captures.filter(({ samples }) => samples.size > 1);
    if (mixed.length > 0)
      warn(
        `each of ${namesOf(mixed)} has cells of several samples, which are scored together`,
        "those went through different droplet runs",
        byOption(["sample", ...by]),
      );
    return;
  }

  const divisions = clues
    .map((column, clue) => ({ column, divided: captures.filter((capture) => isDividedBy(capture, clue)) }))
    .filter(({ divided }) => divided.length > 0);
  const named = divisions.find(({ column }) => namesCaptures(column));
  const { column, divided } = named ?? divisions[0] ?? {};
  const large = captures.filter(({ cells }) => cells > MOST_CELLS_IN_A_RUN);
  const anyColumn = "a column of the runs as `by`";
  if (!divided) {
    const problem = `${namesOf(large)} has over ${formatCount(MOST_CELLS_IN_A_RUN)} cells, and is scored as one sample`;
    if (large.length > 0) warn(problem, "it was merged from several droplet runs", anyColumn);
  } else if (column === "barcode")
    warn(`the barcodes of ${namesOf(divided)} have several prefixes or endings`, "those mark droplet runs", anyColumn);
  else {
    const problem = `its column ${JSON.stringify(column)} divides the sample ${namesOf(divided)}`;
    const option = byOption(["sample", column]);
    if (named && isStrict)
      throw dataError(
        label,
        `${problem}, and cells can share a droplet only within one run`,
        `pass ${option} if its values are droplet runs, or ${byOption(["sample"])} if each sample is one run`,
      );
    warn(problem, "its values are different droplet runs", option);
  }
}
