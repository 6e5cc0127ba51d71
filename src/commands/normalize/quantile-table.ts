import { createReadStream } from "node:fs";
import { join } from "node:path";
import { withRemoteAccess } from "../../runtime/remote-access.ts";
import { startsMatrixMarket } from "../../store/matrix-market/header.ts";
import { TemporaryFolder } from "../../store/scratch.ts";
import { peekText } from "../../store/text/lines.ts";
import { scratchFolder } from "../../stream/disk/place.ts";
import { usageError } from "../../stream/errors.ts";
import { requirePath } from "../../stream/folders.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, readOptions, without } from "../../stream/option-table.ts";
import { unpack } from "../../stream/places.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { SHARED_OPTIONS, writeNormalized } from "./normalize.ts";
import { METHOD_OPTIONS } from "./options.ts";

/** A printed table keeps the form of its input. */
const QUANTILE_TABLE_OPTIONS = optionTable({
  ...without(SHARED_OPTIONS, "output", "format"),
  ...METHOD_OPTIONS.quantile,
});

export interface QuantileTableOptions extends OptionsOf<typeof QUANTILE_TABLE_OPTIONS> {}

/**
 * Does what the `qnorm` command does: gives the columns of a table one distribution, and yields the bytes of the same
 * table with the new values. Nothing is yielded before all of it is made.
 */
export async function* quantileTable(table: string, options: QuantileTableOptions = {}): AsyncGenerator<Uint8Array> {
  const { cellsIn = "columns", scratch = scratchFolder() } = readOptions(
    "quantileTable",
    QUANTILE_TABLE_OPTIONS,
    options,
  );
  const folder = new TemporaryFolder(scratch);
  try {
    const output = join(folder.path, "table.tsv");
    await withRemoteAccess(
      table,
      options,
      async (path, plain) => {
        const { sheets } = (await unpack(path)) ?? {};
        const start = sheets
          ? ""
          : await interruptibly(() => (requirePath(path).kind === "file" ? peekText(path) : undefined));
        if (start === undefined || startsMatrixMarket(start))
          throw usageError(`${path} is no table of text, which alone can be printed; give an \`output\`.`);
        await writeNormalized("quantile", path, { ...plain, cellsIn, output, isPlainTable: true });
      },
      QUANTILE_TABLE_OPTIONS,
    );
    yield* createReadStream(output, { highWaterMark: 1 << 20, signal: options.signal });
  } finally {
    folder.remove();
  }
}
