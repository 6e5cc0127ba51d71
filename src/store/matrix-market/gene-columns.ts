// What the columns of a list of features hold, by their headings or else by their content.
import { areGeneIds, axisOfHeading, axisOfNames, findHeading, headsNames } from "../text/name-looks.ts";
import { isBedName } from "./folder.ts";
import {
  areDistinct,
  areIntervals,
  areTypes,
  areWhole,
  isAutomatic,
  type ListColumns,
  type ListStart,
} from "./lists.ts";

export const TENX_HEADING = ["gene_id", "gene_name", "feature_type"];
const BED_HEADING = ["chrom", "start", "end", "name", "score", "strand"];
const PLACE = /^(chr\w+|[\d.]+|[XY]|MT)$/;

export interface GeneColumns {
  /** The fields at the start of each line that only number it. */
  readonly dropped: number;
  /** Whether the next three are a chromosome, a start and an end. */
  readonly isBed: boolean;
  /** Of the fields after the dropped ones, in words that `genesOfRows` knows. */
  readonly heading: readonly string[];
}

/** Without a heading, numbers may be the ids in one of Cell Ranger's lists. */
function areNumbersIds({ file }: ListStart, { heading, columns }: ListColumns): boolean {
  const [, second, third] = columns;
  if (heading || file.separator !== "\t" || !second || columns.some(areGeneIds)) return false;
  return third ? areTypes(third) : axisOfNames(second) !== "genes";
}

function arePeaks(path: string, heading: readonly string[], [chromosomes, starts, ends]: ListColumns["columns"]) {
  if (!areIntervals(starts, ends)) return false;
  if (isBedName(path)) return true;
  // Whatever else names chromosomes repeats, and genes do not.
  const others = chromosomes.filter((name) => !/^(chr\w+|\d\d?|[XY]|MT)$/i.test(name));
  const namesGenes = heading.some((text) => axisOfHeading(text) === "genes");
  return !namesGenes && 2 * new Set(others).size <= chromosomes.length;
}

/** For columns without names: as Cell Ranger's, but for ids and types that stand elsewhere. */
function headingByContent(columns: ListColumns["columns"]): string[] {
  const fields = [...columns.keys()];
  const shownType = columns.length > 1 ? columns.findLastIndex(areTypes) : -1;
  const names = fields.filter((field) => field !== shownType);
  const id = names.find((field) => areGeneIds(columns[field])) ?? names[0];
  const others = names.filter((field) => field !== id);
  const looked = others.slice(0, 2).find((field) => axisOfNames(columns[field]) === "genes");
  const symbol = id === names[0] ? others[0] : (looked ?? others.find((field) => !areWhole(columns[field])));
  const isThirdType = id < 2 && symbol !== 2 && !columns[2]?.every((value) => PLACE.test(value));
  const roles = [id, symbol ?? (columns.length === 1 ? 1 : -1), shownType >= 0 ? shownType : isThirdType ? 2 : -1];
  return Array.from({ length: Math.max(3, columns.length) }, (_, field) => TENX_HEADING[roles.indexOf(field)] ?? "");
}

/** Gives a known heading to types and symbols that have an unknown one. */
function completed(heading: readonly string[], columns: ListColumns["columns"]): string[] {
  const type = findHeading(heading, "featureType", "modality") < 0 ? columns.findLastIndex(areTypes) : -1;
  const id = columns.findIndex(areGeneIds);
  const holdsSymbols = (values: readonly string[], field: number) =>
    field !== id && field !== type && !areGeneIds(values) && areDistinct(values) && axisOfNames(values) === "genes";
  const lacksSymbols = id >= 0 && findHeading(heading.with(id, ""), "symbol", "gene") < 0;
  const symbol = lacksSymbols ? columns.findIndex(holdsSymbols) : -1;
  return heading.map((text, field) =>
    field === type && field > 0 ? "feature_type" : field === symbol ? "gene_name" : text,
  );
}

export function geneColumnsOf(start: ListStart, list: ListColumns): GeneColumns {
  const { path } = start.file;
  if (start.isOwn && !list.heading && list.columns.length <= 3)
    return { dropped: 0, isBed: false, heading: TENX_HEADING };
  const from = (dropped: number) => {
    const columns = list.columns.slice(dropped);
    return { columns, heading: columns.map((_, field) => list.heading?.[dropped + field] ?? "") };
  };
  // Chromosomes may be numbered too.
  for (const dropped of new Set([list.numbered, 0])) {
    const { heading, columns } = from(dropped);
    if (!arePeaks(path, heading, columns)) continue;
    const named = heading.map((text, field) => (isAutomatic(text) ? (BED_HEADING[field] ?? "") : text));
    return { dropped, isBed: true, heading: named };
  }
  const dropped = areNumbersIds(start, list) ? 0 : list.numbered;
  const { heading, columns } = from(dropped);
  const isUnnamed = heading.slice(1).every(isAutomatic) && (isAutomatic(heading[0]) || headsNames(heading[0]));
  return { dropped, isBed: false, heading: isUnnamed ? headingByContent(columns) : completed(heading, columns) };
}
