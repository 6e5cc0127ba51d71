import { designWidth } from "../../algorithms/de/design.ts";
import { type ZinbSettings, zinbFits } from "../../algorithms/de/zinb/job.ts";
import { arrangePoints } from "../../algorithms/de/zinb/points.ts";
import { loadSpecial } from "../../algorithms/numerics/special.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { withDefaults } from "../../stream/option-table.ts";
import { permutationFloor } from "./cell-tests.ts";
import type { DeMethod, Findings } from "./contracts.ts";
import { roundingAloud } from "./count-methods.ts";
import { DE_OPTIONS } from "./options.ts";
import type { Study } from "./study.ts";
import { warnOfDepthGap, warnOfFewCells } from "./warnings.ts";
import { type Depths, describeDepths, measureDepths } from "./zinb-depth.ts";
import { type SettledOptions, settleOptions, ZINB_COLUMNS, ZINB_OPTIONS, type ZinbOptions } from "./zinb-options.ts";
import { observeSpikes } from "./zinb-spikes.ts";
import { ZinbTables } from "./zinb-tables.ts";

const PARAMETERS = "parameters.tsv";
const LARGEST_OFFSET = 50;
/** A Newton step costs the cube of this. */
const MOST_COLUMNS = 200;
const MANY_POINTS = 10_000;

function columnOf(study: Study, options: SettledOptions, option: (typeof ZINB_COLUMNS)[number]) {
  return study.cells.numbers[ZINB_COLUMNS.filter((name) => options[name] !== undefined).indexOf(option)];
}

function checkColumns(study: Study, options: SettledOptions): void {
  const { label } = study.pipeline;
  const width = designWidth(study.design(false));
  if (width > MOST_COLUMNS)
    throw dataError(label, `the design has ${formatCount(width)} columns`, `give zinb at most ${MOST_COLUMNS}`);
  for (const option of ZINB_COLUMNS.filter((name) => options[name] !== undefined)) {
    const { name, values } = columnOf(study, options, option);
    const isWeight = option === "weights";
    const wrong = values.find(
      (value) => !(isWeight ? value >= 0 && value < Infinity : Math.abs(value) <= LARGEST_OFFSET),
    );
    const remedy = isWeight ? "give weights of at least 0" : `give logarithms, within ±${LARGEST_OFFSET}`;
    if (wrong !== undefined) throw dataError(label, `the column ${JSON.stringify(name)} holds ${wrong}`, remedy);
    if (isWeight) study.keepPositive(values, "for having no weight");
  }
}

function settingsOf(study: Study, options: SettledOptions, { captures, sizeFactors }: Depths): ZinbSettings {
  const [given, zeroOffsets, weights] = ZINB_COLUMNS.map((name) => columnOf(study, options, name)?.values);
  const scalesCounts = options.adjust === "counts";
  const offsets = captures.map(
    (capture, cell) => (given?.[cell] ?? 0) + (scalesCounts ? 0 : Math.log(capture * sizeFactors[cell])),
  );
  const points = arrangePoints(study.design(), { offsets, zeroOffsets, weights });
  return { points, test: options.test, codes: study.group.codes, captures, sizeFactors, scalesCounts };
}

/** What each cell's counts are expected to be in proportion to. */
function exposuresOf(study: Study, options: SettledOptions, { captures, sizeFactors }: Depths): Float64Array {
  const offsets = columnOf(study, options, "logOffset")?.values;
  return captures.map((capture, cell) => capture * sizeFactors[cell] * Math.exp(offsets?.[cell] ?? 0));
}

async function testGenes(study: Study, session: WritingSession, options: SettledOptions): Promise<Findings> {
  await refuseNormalizedInputs(study.pipeline.chain, options);
  checkColumns(study, options);
  const spikes = await observeSpikes(study, session, options);
  const depths = await measureDepths(study, options, spikes);
  const settings = settingsOf(study, options, depths);
  session.notice(describeDepths(options));
  const divisors = exposuresOf(study, options, depths);
  warnOfDepthGap(
    study,
    depths.totals.map((total, cell) => total / divisors[cell]),
    "give no capture, size factors or offset, and the totals correct it",
  );
  warnOfFewCells(study, options);
  if (options.test === "plug-in")
    session.notice("Warning: the plug-in statistic rejects about three times as often as its p-values say.");
  if (settings.points.offsets.length > MANY_POINTS)
    session.notice(
      `The design has ${formatCount(settings.points.zeroOffsets.length)} distinct rows, which makes every fit slow; covariates with few values are much faster.`,
    );
  const { maxQ } = withDefaults(DE_OPTIONS, options);
  const tables = new ZinbTables(study, settings, maxQ, await loadSpecial());
  const raised = await permutationFloor(study, options, { totals: depths.totals, divisors });
  const bytes = 128 * settings.points.offsets.length;
  for await (const [gene, found] of study.fitGenes(zinbFits, settings, { title: "Fitting", bytes }))
    tables.add(gene, found, (pval) => raised(pval, gene));
  return { table: tables.results, extras: async () => ({ tables: { [PARAMETERS]: tables.parameters() } }) };
}

export const zinbMethod: DeMethod<ZinbOptions> = {
  about: "Zero-inflated negative binomial tests of expression and of excess zeros",
  options: ZINB_OPTIONS,
  files: [PARAMETERS],
  plan(given) {
    const options = settleOptions(given);
    return {
      compares: "pair",
      factors: options.spikeCounts === undefined ? [] : ["barcode"],
      numbers: ZINB_COLUMNS.flatMap((name) => options[name] ?? []),
      checks: [checkCounts({ allowLogged: options.allowLogged }), ...roundingAloud()],
      run: (study, session) => testGenes(study, session, options),
    };
  },
};
