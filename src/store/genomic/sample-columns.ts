// CAGEr's tables of CTSS, which have a column of counts for each sample after the position and the strand.
import { dataError, listNames } from "../../stream/errors.ts";
import { areLabels } from "../tables/wide-layout.ts";
import { isHeading } from "../text/name-looks.ts";
import { columnOf } from "../text/table.ts";
import { checkName } from "./chromosomes.ts";
import { type Head, headingWord } from "./head.ts";

export interface SampleColumn {
  readonly field: number;
  /** Absent without a header. */
  readonly name?: string;
}

const DESCRIPTION = /^(width|length|cluster|consensuscluster|filteredctssidx)$/;
const MEASURE = /^(counts?|score|value|signal|coverage|[pq]val(ue)?|fdr)$|tpm|cpm|normali[sz]ed/;

/** Those from the field `first` on. There are none if a heading shows that the numbers may be something else. */
export function sampleColumns({ dialect, headings, sample, firstLine }: Head, first: number): SampleColumn[] {
  const { path, width } = dialect;
  const fields = Array.from({ length: width - first }, (_, i) => first + i);
  if (!headings) return fields.map((field) => ({ field }));
  const counted = fields.filter(
    (field) =>
      !DESCRIPTION.test(headingWord(headings[field])) &&
      !isHeading(headings[field], "total") &&
      !areLabels(columnOf(sample, field)),
  );
  const names = counted.map((field) => checkName(path, firstLine - 1, "sample", headings[field]));
  if (names.some((name) => MEASURE.test(headingWord(name)))) return [];
  const repeated = names.filter((name, i) => names.indexOf(name) < i);
  if (repeated.length > 0)
    throw dataError(path, `several columns are headed ${listNames(repeated)}`, "name each sample once");
  return counted.map((field, i) => ({ field, name: names[i] }));
}
