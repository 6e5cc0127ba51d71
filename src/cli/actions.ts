// Each command is one call of the library, and a way to show its result.

import type { OptionValues } from "commander";
import { append } from "../commands/append/append.ts";
import { convert } from "../commands/convert.ts";
import { demo } from "../commands/demo.ts";
import { embed } from "../commands/embed/embed.ts";
import { info } from "../commands/info.ts";
import type { MethodName } from "../commands/normalize/methods.ts";
import { type NormalizeOptions, normalize } from "../commands/normalize/normalize.ts";
import { quantileTable } from "../commands/normalize/quantile-table.ts";
import { type RunProjectionOptions, runProjection } from "../commands/project/project.ts";
import { qc } from "../commands/qc/qc.ts";
import { report } from "../commands/report/report.ts";
import { run } from "../commands/run.ts";
import { type TrainUmifyOptions, trainUmify } from "../commands/umify.ts";
import { verify } from "../commands/verify/verify.ts";
import type { ExecutionOptions } from "../runtime/session.ts";
import { usageError } from "../stream/errors.ts";
import { BULK_ACTIONS } from "./bulk.ts";
import type { Actions, Shown } from "./contracts.ts";
import { DE_ACTIONS } from "./de.ts";
import { showDemo } from "./demo.ts";
import { GENOMIC_ACTIONS } from "./genomic.ts";
import { withLists } from "./lists.ts";
import { ProgressDisplay } from "./progress.ts";
import { showQc, showReport } from "./reports.ts";
import {
  showAppend,
  showConversion,
  showEmbedding,
  showInfo,
  showNormalization,
  showProjection,
  showRun,
  showTraining,
} from "./results.ts";
import { printBytes, printLines } from "./terminal.ts";
import { showVerification } from "./verification.ts";

async function printTable(inputs: readonly string[], options: NormalizeOptions): Promise<Shown> {
  if (inputs.length !== 1) throw usageError("Only one table can be printed; give one, or give -o an output.");
  for await (const bytes of quantileTable(inputs[0], options)) if (!(await printBytes(bytes))) break;
  return { lines: [], json: undefined };
}

const ACTIONS: Actions = {
  ...BULK_ACTIONS,
  ...DE_ACTIONS,
  ...GENOMIC_ACTIONS,
  run: async (inputs, flags) => showRun(await run(inputs, await withLists(flags))),
  project: async (inputs, flags) => showProjection(await runProjection(inputs, flags as RunProjectionOptions)),
  append: async ([store, ...inputs], flags) => showAppend(await append(store, inputs, flags)),
  embed: async ([store], flags) => showEmbedding(await embed(store, flags)),
  convert: async (inputs, flags) => showConversion(await convert(inputs, await withLists(flags))),
  async normalize([method, ...inputs], flags) {
    const options = await withLists<NormalizeOptions>(flags);
    if (options.output === undefined) return printTable(inputs, options);
    return showNormalization(await normalize(method as MethodName, inputs, options));
  },
  "train-umify": async (inputs, flags) => showTraining(await trainUmify(inputs, flags as TrainUmifyOptions)),
  async info([path], flags) {
    const result = await info(path, flags);
    for (const notice of result.notices) flags.onNotice?.(notice);
    return showInfo(result);
  },
  qc: async (inputs, flags) => showQc(await qc(inputs, await withLists(flags))),
  report: async ([store, query], flags) => showReport(await report(store, await withLists({ ...flags, query }))),
  verify: async ([store], flags) => showVerification(await verify(store, flags)),
  demo: async (_, flags) => showDemo(await demo(flags)),
};

export async function perform(
  path: readonly string[],
  given: string[],
  { quiet, json, ...flags }: OptionValues,
  signal: AbortSignal,
): Promise<void> {
  const [name, args] = path.join(" ") in ACTIONS ? [path.join(" "), given] : [path[0], [...path.slice(1), ...given]];
  if (json && name === "normalize" && flags.output === undefined)
    throw usageError("--json needs -o, since the table itself is printed without it.");
  const display = new ProgressDisplay();
  const reporting: ExecutionOptions = {
    signal,
    onProgress: quiet ? undefined : (progress) => display.update(progress),
    onNotice(message) {
      if (!quiet || message.startsWith("Warning")) display.notice(message);
    },
  };
  const shown = await ACTIONS[name](args, { ...flags, ...reporting }).finally(() => display.stop());
  if (json) process.stdout.write(`${JSON.stringify(shown.json, null, 2)}\n`);
  else printLines(shown.lines);
  if (shown.hasFailed) process.exitCode = 1;
}
