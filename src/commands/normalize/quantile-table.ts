import { createReadStream } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { QuantileNormalizeOptions } from "../../algorithms/quantile/quantile.ts";
import type { OpenOptions } from "../../atlas/open.ts";
import { withRemoteAccess } from "../../runtime/remote-access.ts";
import type { ExecutionOptions } from "../../runtime/session.ts";
import { startsMatrixMarket } from "../../store/matrix-market/parser.ts";
import { TemporaryFolder } from "../../store/scratch.ts";
import { peekText } from "../../store/text/lines.ts";
import { usageError } from "../../stream/errors.ts";
import { requirePath } from "../../stream/folders.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { type NormalizeOptions, normalize } from "./normalize.ts";

export type QuantileTableOptions = QuantileNormalizeOptions &
  ExecutionOptions &
  Pick<OpenOptions, "cellsIn" | "decimal" | "endpoint" | "anonymous">;

/**
 * Does what the `qnorm` command does: gives the columns of a table one distribution, and yields the bytes of the same
 * table with the new values. Nothing is yielded before all of it is made.
 */
export async function* quantileTable(table: string, options: QuantileTableOptions = {}): AsyncGenerator<Uint8Array> {
  const { cellsIn = "columns", scratch = tmpdir() } = knownOptions(options);
  if ((options as NormalizeOptions).format !== undefined)
    throw usageError("A printed table keeps the form of its input; leave out `format`, or give an `output`.");
  await withRemoteAccess(table, options, async (path) => {
    const start = await interruptibly(() => (requirePath(path).kind === "file" ? peekText(path) : undefined));
    if (start === undefined || startsMatrixMarket(start))
      throw usageError(`${path} is no table of text, which alone can be printed; give an \`output\`.`);
  });
  const folder = new TemporaryFolder(scratch);
  try {
    const output = join(folder.path, "table.tsv");
    await normalize("quantile", table, { ...options, cellsIn, output, isPlainTable: true });
    yield* createReadStream(output, { highWaterMark: 1 << 20, signal: options.signal });
  } finally {
    folder.remove();
  }
}
