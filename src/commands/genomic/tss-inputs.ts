// From the files of `tss` to tasks of segments.

import { join } from "node:path";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { plainChromosome } from "../../store/genomic/chromosomes.ts";
import { END_FORMATS, type EndLayout, readEndLayout, STRANDS, type Strand } from "../../store/genomic/end-layout.ts";
import { MOST_FILES, readEnds, type SortedEnds } from "../../store/genomic/end-reader.ts";
import { READ_OPTIONS } from "../../store/read-options.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { requirePath } from "../../stream/folders.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { under } from "../../stream/option-table.ts";
import { absolutePath } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { cutSegments, type SegmentTask } from "./cut-segments.ts";
import { namedStrands, statedStrand } from "./named-strands.ts";
import { MOST_PLOTS } from "./segment-plots.ts";

export const TSS_INPUT_OPTIONS = under("Reading", {
  plot: {
    about: "Draw these segments, by a name such as chr1_+_12, or by a place such as chr1:1500 or chr1:1500:+",
    type: "text",
    list: "always",
    value: "segment",
    heading: "Output",
  },
  inputFormat: {
    about: "The format of the files; bed has counts as scores, and reads is BED with a line for each read",
    type: "choice",
    words: END_FORMATS,
    usually: "judged by each file",
  },
  strands: {
    about: "The strand of each file that names none; the nth file of a strand is replicate n",
    type: "choice",
    words: STRANDS,
    usually: "by words such as plus and minus in the files' names",
    list: "always",
  },
  gap: {
    about: "Without regions, start a new segment after a longer step than this",
    type: "integer",
    min: 0,
    usually: "never",
    value: "bases",
  },
  decimal: READ_OPTIONS.decimal,
  encoding: READ_OPTIONS.encoding,
});

type TssInputOptions = OptionsOf<typeof TSS_INPUT_OPTIONS>;

const READING_BYTES = 40 << 20;

export function checkInputOptions(paths: readonly string[], { strands, plot = [] }: TssInputOptions): void {
  if (paths.length === 0 || paths.length > MOST_FILES)
    throw usageError(`Give from 1 to ${formatCount(MOST_FILES)} files of reads.`);
  const places = paths.map(absolutePath);
  const again = paths.find((_, i) => places.indexOf(places[i]) < i);
  if (again !== undefined) throw usageError(`${again} is given twice; give each file once.`);
  if (strands && strands.length !== paths.length)
    throw usageError(
      `\`strands\` has ${plural(strands.length, "strand")} for ${plural(paths.length, "file")}; give one for each.`,
    );
  if (plot.length > MOST_PLOTS) throw usageError(`\`plot\` must list at most ${MOST_PLOTS} segments.`);
}

function checkLayouts(layouts: readonly EndLayout[], { strands, gap }: TssInputOptions, session: Session): void {
  const having = (role: keyof EndLayout["fields"], has = true) =>
    layouts.find(({ fields }) => (fields[role] !== undefined) === has)?.dialect.path;
  for (const role of ["chr", "region", "replicate"] as const) {
    const lacking = having(role, false);
    if (lacking && having(role))
      throw dataError(lacking, `it has no column ${role}, as ${having(role)} has`, "give it to all files or to none");
  }
  if (strands && having("strand"))
    throw usageError(`${having("strand")} names its own strands; leave out \`strands\`.`);
  if (gap !== undefined && having("region"))
    throw usageError(`${having("region")} has regions, which are the segments; leave out \`gap\`.`);
  for (const notice of layouts.flatMap(({ notices }) => notices)) session.notice(notice);
  if (gap === undefined && !having("region"))
    session.notice("There are no regions, so each strand of a chromosome is one segment; `gap` splits them.");
}

/** For each file, the strand of the rows that name none, and its replicate if it names none. */
function strandsOf(layouts: readonly EndLayout[], { strands: given }: TssInputOptions, session: Session) {
  const bare = layouts.filter(({ fields }) => fields.strand === undefined);
  const paths = bare.map(({ dialect }) => dialect.path);
  const named = given
    ? undefined
    : namedStrands(
        paths,
        bare.map(({ isNegative }) => isNegative),
      );
  const strands = given ?? layouts.map((layout): Strand => named?.[bare.indexOf(layout)]?.strand ?? "*");
  for (const [file, strand] of strands.entries()) {
    const [{ path }, word] = [layouts[file].dialect, strand === "+" ? "plus" : "minus"];
    if (strand === "*") continue;
    const reason = named?.[bare.indexOf(layouts[file])]?.isBySign ? "by the sign of its values" : "by its name";
    if (!given) session.notice(`${path}: it is read as the ${word} strand, ${reason}; \`strands\` overrules that.`);
    else if ((statedStrand(path) ?? strand) !== strand)
      session.notice(`Warning: ${path}: it is read as the ${word} strand; check the order of \`strands\`.`);
  }
  if (!given && !named && paths.length > 0)
    session.notice(
      `${layouts.length > 1 ? "Warning: " : ""}${paths[0]}: it names no strands, so it is read as unstranded; for a file of each strand, give \`strands: ["+", "-"]\`.`,
    );
  const nth = (file: number) => strands.slice(0, file + 1).filter((strand) => strand === strands[file]).length;
  // Two files of different strands are one replicate, whatever else their names say.
  const isPair = named?.length === 2 && named[0].strand !== named[1].strand;
  const samples = layouts.map((layout, file) => {
    const stem = named?.[bare.indexOf(layout)]?.stem;
    return stem === undefined ? `file ${file}` : isPair ? "pair" : `stem ${stem}`;
  });
  const distinct = [...new Set(samples)];
  return { strands, numbers: samples.map((sample, file) => (named ? distinct.indexOf(sample) + 1 : nth(file))) };
}

/** Refuses replicates or files that spell one chromosome differently. One that has both spellings holds two genomes. */
function checkChromosomes(files: readonly SortedEnds[], paths: readonly string[]): void {
  const parts = files.flatMap(({ chromosomes }, file) => chromosomes.map((names) => ({ names, path: paths[file] })));
  const firsts = new Map<string | undefined, { name: string; path: string }>();
  for (const { names, path } of parts) {
    for (const name of names) {
      const first = firsts.get(plainChromosome(name)) ?? { name, path };
      firsts.set(plainChromosome(name), first);
      if (first.name === name || parts.some((part) => part.names.has(name) && part.names.has(first.name))) continue;
      const other = first.path === path ? "another of its replicates" : first.path;
      throw dataError(
        path,
        `it has the chromosome ${listNames([name])} where ${other} has ${listNames([first.name])}`,
        "name the chromosomes alike, so that their reads can be combined",
      );
    }
  }
}

/** Returns the names of all replicates, and for each file the places of its own among them. */
function nameReplicates(files: readonly SortedEnds[], numbers: readonly number[]): [string[], number[][]] {
  const ofFiles = files.map(({ replicates }, file) => (replicates.length > 0 ? replicates : [String(numbers[file])]));
  const names = [...new Set(ofFiles.flat())];
  if (names.length > MOST_FILES)
    throw usageError(`The files have over ${formatCount(MOST_FILES)} replicates; give fewer.`);
  return [names, ofFiles.map((own) => own.map((name) => names.indexOf(name)))];
}

/** @internal */
export async function prepareSegments(
  paths: readonly string[],
  options: TssInputOptions,
  folder: string,
  session: Session,
): Promise<{ tasks: readonly SegmentTask[]; replicates: readonly string[]; counts: number }> {
  const { inputFormat, gap = Infinity, plot: plots = [] } = options;
  const { blockSize, executor, signal } = session;
  const layouts: EndLayout[] = [];
  for (const path of paths) layouts.push(await interruptibly(() => readEndLayout(path, inputFormat, options.decimal)));
  const { strands, numbers } = strandsOf(layouts, options, session);
  checkLayouts(layouts, options, session);

  const bytes = await interruptibly(() => sum(paths.map((path) => requirePath(path).size)));
  const reads = layouts.map((layout, file) => ({
    layout,
    file,
    strand: strands[file],
    samples: layout.samples.map(({ name }, i) => name ?? (paths.length > 1 ? `${file + 1}_${i + 1}` : String(i + 1))),
    prefix: join(folder, `reads-${file}`),
    blockSize,
  }));
  const files: SortedEnds[] = [];
  const pace = { bytes: READING_BYTES, lookahead: 2, onAdvance: startStage(session, "Reading", bytes, "bytes") };
  for await (const [, sorted] of runJobs(session, readEnds, reads, (read) => read, pace)) {
    files.push(sorted);
    for (const notice of sorted.notices) session.notice(notice);
  }

  checkChromosomes(files, paths);
  const [replicates, replicatesOfFiles] = nameReplicates(files, numbers);
  const runs = files.flatMap((file) => file.runs);
  const cutting = {
    folder,
    runs,
    paths,
    replicates,
    replicatesOfFiles,
    addsUp: inputFormat === "reads",
    gap,
    blockSize,
    plots,
  };
  const onAdvance = startStage(session, "Sorting", undefined, "rows");
  const { tasks, totals, unmet } = await executor.run(cutSegments, cutting, { signal, onAdvance });
  const empty = totals.indexOf(0);
  if (empty >= 0) {
    const path = paths[replicatesOfFiles.findIndex((own) => own.includes(empty))];
    throw dataError(
      path,
      `all counts of the replicate ${listNames([replicates[empty]])} are 0`,
      "leave it out, or check that the counts are in the right column",
    );
  }
  if (unmet.length > 0)
    throw usageError(
      `\`plot\` matches no segment with ${listNames(unmet)}; give a name from segments.tsv, or a place with reads such as chr1:1500.`,
    );
  return { tasks, replicates, counts: sum(totals) };
}
