// The role of each column of a count table, as text or as Arrow: a name, counts, another measure, a position or an
// annotation. A row of known-layouts.ts decides where one fits, and otherwise the headings do (headings.ts).

import { type CellbrookError, dataError, formatCount, listNames } from "../../stream/errors.ts";
import type { Reading } from "../../stream/input.ts";
import { baseName } from "../../stream/paths.ts";
import { type ReadOptions, refuseLayer } from "../read-options.ts";
import type { Description } from "../text/preambles.ts";
import {
  CLAIM,
  claimOf,
  descriptionAt,
  headsLabels,
  isBareAxis,
  isBelied,
  isWhole,
  lettersOf,
  measureOf,
} from "./headings.ts";
import { KNOWN_LAYOUTS, type KnownLayout } from "./known-layouts.ts";

/** A table as its header and first rows show it. */
export interface Columns {
  readonly path: string;
  /** One for each column. They are empty if neither a header nor a known layout gives them. */
  readonly headings: readonly string[];
  readonly isHeaded: boolean;
  /** Whether it is like the tables that cellbrook writes, in which only a marked heading has a special meaning. */
  readonly isOwn: boolean;
  readonly known?: KnownLayout;
  /** Set if the file's format says which columns hold the counts. */
  readonly description?: Description;
  valuesOf(field: number): readonly string[];
  holdsText(field: number): boolean;
}

/** So many columns at either end of a table are looked at for what describes its rows. */
const EDGE = 500;
const MARKS_WITHIN = 40;
/** What R and pandas head the columns of a file that had no header. */
const NUMBERED_HEADING = /^[VX]?\d?$/;

/** The column with this heading in any spelling, or -1. */
export function fieldHeaded({ headings }: Pick<Columns, "headings">, heading: string | undefined): number {
  if (heading === undefined) return -1;
  return headings.slice(0, MARKS_WITHIN).findIndex((own) => lettersOf(own) === lettersOf(heading));
}

/** A number in a cell's name. pandas writes 1 as 1.0 in a column that once had a gap. */
export const asNamePart = (text: string) => text.replace(/(?<=^\d+)[.,]0$/, "");

/** Finds the tool whose table it is, and refuses one that is no count matrix. */
export function recognize(columns: Columns): Columns {
  const { path, headings, isHeaded, isOwn, valuesOf } = columns;
  if (isOwn || columns.description) return columns;
  const words = headings.slice(0, MARKS_WITHIN).map(lettersOf);
  const isFitting = ({ marks, fits, shape, counts = [] }: KnownLayout) => {
    if (fits) {
      const isBare = !isHeaded || headings.every((heading) => NUMBERED_HEADING.test(heading));
      if (marks.length !== headings.length || !(isBare || shape === "no counts")) return false;
      const values = marks.map((_, field) => valuesOf(field));
      const rows = values[0].map((_, row) => values.map((column) => column[row]));
      return rows.length > 0 && fits(rows, baseName(path));
    }
    const places = marks.map((mark) => words.indexOf(lettersOf(mark)));
    const hasMarks =
      places.every((place, i) => place > (places[i - 1] ?? -1)) ||
      places.every((place, i) => headings[place] === marks[i]);
    // The files of several samples may have been pasted side by side.
    const isPasted = words.filter((word) => word.replace(/\d+$/, "") === words[places[marks.length - 1]]).length > 1;
    if (shape === "one sample" && isPasted) return false;
    return hasMarks && (counts.length === 0 || counts.some((heading) => words.includes(lettersOf(heading))));
  };
  const known = KNOWN_LAYOUTS.find(isFitting);
  if (known?.shape === "no counts")
    throw dataError(path, `it is ${known.name}, and no count matrix`, known.advice ?? "give the run's matrix");
  return { ...columns, known, headings: known?.fits ? known.marks : headings };
}

/** "number" is for a column that may hold counts. */
export type Role = "number" | "text" | "annotation" | "of a cell" | "position";

/** Whether it holds counts under a heading such as `Len`, and stands beside no description that bears the heading out. */
function isNamesake({ headings, valuesOf, known }: Columns, field: number): boolean {
  const describes = (other: number) => descriptionAt(headings, other) === "annotation";
  return !known && isBelied(headings[field], () => valuesOf(field)) && ![field - 1, field + 1].some(describes);
}

/** What a column is by itself. Positions and sizes of cells are such only if `areCellsRows`. */
export function roleOf(columns: Columns, field: number, areCellsRows: boolean): Role {
  const { headings, isOwn } = columns;
  if (columns.holdsText(field)) return "text";
  if (isNamesake(columns, field)) return "number";
  if (headsLabels(headings[field], isOwn)) return "annotation";
  const isAtEdge = field < EDGE || field >= headings.length - EDGE;
  const description = isAtEdge && !isOwn ? descriptionAt(headings, field) : undefined;
  return description === "annotation" || (description && areCellsRows) ? description : "number";
}

/** One of the things that a table measures of its samples, such as counts or TPM. */
export interface Measure {
  readonly name: string;
  readonly claim: number;
  readonly fields: readonly number[];
  /** One for each field; "" where the table is of one sample, which it does not name. */
  readonly samples: readonly string[];
}

export function columnMeasure({ headings }: Columns, field: number): Measure {
  return { name: headings[field], claim: claimOf(headings[field]), fields: [field], samples: [""] };
}

export interface Choice {
  readonly chosen: Measure;
  readonly others: readonly Measure[];
  /** Set if the table does not tell which are the counts. `chosen` is then only the first. */
  readonly isOpen?: boolean;
}

const givenLayer = ({ layer }: ReadOptions) => (layer === "X" ? undefined : layer);
const namesOf = (measures: readonly Measure[]) => listNames(measures.map(({ name }) => name));

/** That which `layer` names, or else the tool's column of counts, or else the one with the best claim. */
export function chooseMeasure({ path, known }: Columns, measures: readonly Measure[], options: ReadOptions): Choice {
  const choice = (chosen: Measure) => ({ chosen, others: measures.filter((measure) => measure !== chosen) });
  const singular = (name: string) => lettersOf(name).replace(/s$/, "");
  const named = (wanted: string) =>
    measures.find(({ name }) => name === wanted) ?? measures.find(({ name }) => singular(name) === singular(wanted));
  const layer = givenLayer(options);
  if (layer !== undefined) {
    const chosen = named(layer);
    if (chosen) return choice(chosen);
    throw dataError(path, `it has no measure ${listNames([layer])}`, `give \`layer\` one of ${namesOf(measures)}`);
  }
  const most = measures.reduce((best, { claim }) => Math.max(best, claim), CLAIM.value as number);
  const best = measures.filter(({ claim }) => claim === most || measures.length === 1);
  const chosen = known?.counts ? known.counts.map(named).find(Boolean) : best.length === 1 ? best[0] : undefined;
  return chosen ? choice(chosen) : { ...choice(measures[0]), isOpen: true };
}

/** `totals` has one for each measure, the chosen first. */
export function openChoiceError({ path, known }: Columns, choice: Choice, totals?: readonly number[]): CellbrookError {
  const measures = [choice.chosen, ...choice.others];
  const sums = totals?.map((total, i) => `${formatCount(Math.round(total))} in ${listNames([measures[i].name])}`);
  const problem = known?.advice
    ? `it is ${known.name}, and ${known.advice}`
    : "its headings do not tell which numbers are the counts";
  return dataError(
    path,
    sums ? `${problem}: its genes have ${sums.join(", ")}` : problem,
    `give \`layer\` one of ${namesOf(measures)}`,
  );
}

/** The columns of a wide table that hold its matrix. */
export interface Counts {
  /** In rising order. */
  readonly fields: readonly number[];
  /** One for each field. */
  readonly names: readonly string[];
  /** Set if the headings name measures. The fields of the others are left out. */
  readonly choice?: Choice;
  /** Whether it is one column that names no sample. */
  readonly isOneSample: boolean;
}

/** Without the columns at both ends that are no plain numbers. */
function innerNumbers(columns: Columns, fields: readonly number[], areCellsRows: boolean): readonly number[] {
  const isNumber = (field: number) => roleOf(columns, field, areCellsRows) === "number";
  const first = fields.findIndex(isNumber);
  if (first >= 0) return fields.slice(first, fields.findLastIndex(isNumber) + 1);
  // With nothing else to be the genes, "x" and "y" are.
  const mayBeGenes = areCellsRows && !columns.known && fields.some((field) => isBareAxis(columns.headings[field]));
  return mayBeGenes ? innerNumbers(columns, fields, false) : [];
}

/** The measures, if the headings have several for one sample, or a single one for all. */
function measuresAmong(
  columns: Columns,
  fields: readonly number[],
  inner: readonly number[],
  isChosen: boolean,
): Measure[] {
  const { headings } = columns;
  const groups = new Map<string, Measure & { fields: number[]; samples: string[] }>();
  const add = (field: number, name: string, sample: string, claim: number) => {
    const group = groups.get(lettersOf(name)) ?? { name, claim, fields: [], samples: [] };
    groups.set(lettersOf(name), group);
    group.fields.push(field);
    group.samples.push(sample);
  };
  for (const field of fields) {
    const found = measureOf(headings[field]);
    if (found && !columns.holdsText(field)) add(field, found.measure, found.sample, claimOf(found.measure));
  }
  if (groups.size === 0) return [];
  const marked = new Set([...groups.values()].flatMap((group) => group.fields));
  const samples = [...groups.values()].flatMap((group) => [...new Set(group.samples)]);
  const distinct = new Set(samples);
  const bare = inner.filter((field) => !marked.has(field) && roleOf(columns, field, false) === "number");
  if (bare.some((field) => headings[field] !== "" && distinct.has(headings[field]))) {
    const areSamples = [...groups.values()].every(({ name, fields: own }) =>
      own.every((field) => isBelied(name, () => columns.valuesOf(field))),
    );
    if (areSamples && !isChosen) return [];
    for (const field of bare) add(field, "X", headings[field], CLAIM.value);
    return [...groups.values()];
  }
  const measures = [...groups.values()];
  if (distinct.size < samples.length) return bare.length <= marked.size ? measures : [];
  if (measures.length > 1 || !inner.some((field) => marked.has(field))) return [];
  // Beside a lone column of counts, several of whole numbers are more likely samples than its further measures.
  // So is one that is named as its opposite, as `noUMI` is.
  const isOpposite = (field: number) =>
    /^(non?|without|minus)(.+)$/.exec(lettersOf(headings[field]))?.[2] === lettersOf(measures[0].name);
  const areSamples = () =>
    bare.length > 4 ||
    bare.some(isOpposite) ||
    (bare.length > 1 && bare.every((field) => columns.valuesOf(field).every(isWhole)));
  const isOneSample = measures[0].samples.join() === "" && measures[0].claim >= CLAIM.reads && !areSamples();
  return bare.length === 0 || isOneSample ? measures : [];
}

function measuresOf(columns: Columns, fields: readonly number[], inner: readonly number[], options: ReadOptions) {
  const { known, headings, isHeaded } = columns;
  if (known?.shape === "one sample")
    return inner
      .filter((field) => roleOf(columns, field, false) === "number")
      .map((field) => columnMeasure(columns, field));
  const layer = givenLayer(options);
  const measures = isHeaded && !columns.isOwn ? measuresAmong(columns, fields, inner, options.layer !== undefined) : [];
  // Samples that are all called like `a_count` keep their names.
  if (measures.length === 1 && layer === undefined && measures[0].samples.join() !== "") return [];
  const isColumnNamed =
    measures.every(({ name }) => name !== layer) && inner.some((field) => headings[field] === layer);
  return isColumnNamed ? inner.map((field) => columnMeasure(columns, field)) : measures;
}

/** Of a heading that is a measure and names no sample. */
function loneClaim({ headings, isOwn }: Columns, field: number): number {
  return !isOwn && measureOf(headings[field])?.sample === "" ? claimOf(headings[field]) : CLAIM.none;
}

/** Which of `fields` could hold counts if the rows are cells. Their names tell whether the rows are. */
export function countsOfCells(columns: Columns, fields: readonly number[]): Counts {
  return plainCounts(columns, innerNumbers(columns, fields, true));
}

export function plainCounts({ headings, isHeaded }: Columns, fields: readonly number[]): Counts {
  return { fields, names: fields.map((field, i) => (isHeaded ? headings[field] : String(i + 1))), isOneSample: false };
}

/** Which of `fields` hold counts, where the rows are genes. */
export function countsOfGenes(columns: Columns, fields: readonly number[], options: ReadOptions): Counts {
  const inner = innerNumbers(columns, fields, false);
  const measures = measuresOf(columns, fields, inner, options);
  if (measures.length === 0) {
    refuseLayer(columns.path, options);
    const isSample = (field: number) => loneClaim(columns, field) !== CLAIM.normalized || isNamesake(columns, field);
    const samples = inner.some(isSample)
      ? inner.slice(inner.findIndex(isSample), inner.findLastIndex(isSample) + 1)
      : inner;
    return {
      ...plainCounts(columns, innerNumbers(columns, samples, false)),
      isOneSample: !columns.isHeaded && inner.length === 1,
    };
  }
  const choice = chooseMeasure(columns, measures, options);
  const { fields: own, samples } = choice.chosen;
  const names = samples.map((sample, i) => sample || columns.headings[own[i]]);
  return { fields: own, names, choice, isOneSample: samples.join() === "" };
}

/** Those of the counts whose headings speak against it. */
export function straysAmong(columns: Columns, { fields, choice }: Counts, areCellsRows: boolean): string[] {
  const { headings, isOwn } = columns;
  const isStray = (field: number, i: number) => {
    if (headsLabels(headings[field], isOwn)) return true;
    if (isOwn || Math.min(i, fields.length - 1 - i) >= EDGE) return false;
    if (!areCellsRows && loneClaim(columns, field) !== CLAIM.none) return true;
    const description = descriptionAt(headings, field);
    if (description === "annotation") return true;
    return areCellsRows && description !== undefined && fields.length > 2;
  };
  return choice ? [] : fields.filter(isStray).map((field) => headings[field]);
}

/** The fields of the measures that are not read. */
export function otherFields(choice: Choice | undefined): number[] {
  return choice?.others.flatMap(({ fields }) => fields).sort((a, b) => a - b) ?? [];
}

/** What a notice adds about the measures that are not read. */
export function describeOthers({ others }: Choice): string {
  return others.length > 0 ? `; \`layer\` can choose ${namesOf(others)} instead` : "";
}

/** What `info` and a notice say of a wide table. `unread` is what is left out beside the other measures. */
export function describeCounts(
  { path, headings, known, description, isHeaded }: Columns,
  { fields, choice, isOneSample }: Counts,
  areCellsRows: boolean,
  unread: readonly string[],
): { reading: Reading; notices: string[] } {
  const shape = areCellsRows ? "cells in rows" : isOneSample ? "one sample" : "genes in rows";
  const layout = `${known?.name ?? description?.layout ?? "a wide table"}, with ${shape}`;
  const [first, last] = [fields[0], fields[fields.length - 1]];
  const span = (spell: (field: number) => string) =>
    first === last ? spell(first) : `${spell(first)} to ${spell(last)}`;
  const places = `${first === last ? "column" : "columns"} ${span((field) => formatCount(field + 1))}`;
  const counts = choice
    ? listNames(fields.map((field) => headings[field]))
    : isHeaded
      ? `${places} (${span((field) => listNames([headings[field]]))})`
      : places;
  const leftOut = [...otherFields(choice).map((field) => headings[field]), ...unread, ...(description?.leftOut ?? [])];
  const notice = `${path}: read as ${layout} and the counts in ${counts}${choice ? describeOthers(choice) : ""}.`;
  return {
    reading: { layout, counts, leftOut },
    notices: known || description || choice || isOneSample ? [notice] : [],
  };
}
