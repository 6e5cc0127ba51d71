// Whether a table is long, with a row for each gene and cell, and which of its columns are those.
import { dataError, listNames } from "../../stream/errors.ts";
import type { ReadOptions } from "../read-options.ts";
import { typeFields } from "../text/gene-rows.ts";
import {
  areRowNumbers,
  axisOfHeading,
  axisOfNames,
  CELL_HEADINGS,
  findHeading,
  GENE_HEADINGS,
  isHeading,
} from "../text/name-looks.ts";
import { CLAIM, claimOf, isBareAxis, isWhole, lettersOf, measureOf } from "./headings.ts";
import { agreedClue, orientationClues } from "./orientation.ts";
import {
  type Choice,
  type Columns,
  chooseMeasure,
  columnMeasure,
  fieldHeaded,
  type Measure,
  openChoiceError,
  roleOf,
} from "./roles.ts";

export interface LongLayout {
  readonly gene: number;
  /** The column of symbols beside the ids, or -1. */
  readonly symbol: number;
  /** The columns that together name a cell. Several are also kept as cell columns. */
  readonly cell: readonly number[];
  /** Those that tell cells of one name apart, such as their samples. They are kept as cell columns. */
  readonly origin: readonly number[];
  /** The value in the first of `cell` for what lies outside all cells. */
  readonly background?: string;
  readonly count: number;
  /** The columns that may give the feature types. */
  readonly types: readonly number[];
}

export interface LongRoles {
  readonly layout: LongLayout;
  readonly choice: Choice;
}

const MOST_LONG_COLUMNS = 24;
/** A wider table must show by its rows that it is long. */
const USUAL_COLUMNS = 12;
/** Among so many molecules, some are of one gene. */
const ENOUGH_TO_REPEAT = 30;

const ORIGIN = /^((sample|donor|patient|batch|plate|fov)(id|name)?|origident)$/;

const distinctShare = (names: readonly string[]) => new Set(names).size / names.length;
const hasRepeats = (names: readonly string[]) => distinctShare(names) < 1;
/** More than the repeated symbols of a list of genes would explain. */
const oftenRepeats = (names: readonly string[]) => distinctShare(names) < 0.9;

/** The columns that may hold the counts. Totals of cells, such as `nUMI`, do only if no other claims to. */
function measuresIn(columns: Columns, fields: readonly number[]): Measure[] {
  const withRole = (role: string) =>
    fields.filter((field) => roleOf(columns, field, true) === role).map((field) => columnMeasure(columns, field));
  const plain = withRole("number");
  if (plain.some(({ claim }) => claim === CLAIM.value || claim > CLAIM.reads)) return plain;
  const all = [...plain, ...withRole("annotation").filter(({ claim }) => claim > CLAIM.reads)];
  // A word among the counts is an error for the reader to name.
  const isCount = (field: number) => fields.length === 1 || /^counts?$/i.test(columns.headings[field]);
  return all.length > 0 ? all : fields.filter(isCount).map((field) => columnMeasure(columns, field));
}

function refuseMolecules({ path }: Columns, measures: readonly Measure[]): never {
  const names = listNames(measures.map(({ name }) => name));
  const otherwise = measures.length > 0 ? `, or if one of ${names} does hold counts, name it with \`layer\`` : "";
  const remedy = `give the matrix of cells and genes of the same run${otherwise}`;
  throw dataError(path, "it is a list of molecules, and no count matrix", remedy);
}

/** Its other numbers may well be the cells, so it must not pass for a table of one sample. */
function refuseWithoutCells({ path, headings, valuesOf, holdsText }: Columns, gene: number): undefined {
  const others = [...headings.keys()].filter((field) => field !== gene);
  const hasCounts = others.some((field) => claimOf(headings[field]) >= CLAIM.reads);
  if (others.length < 2 || !hasCounts || others.some(holdsText) || distinctShare(valuesOf(gene)) > 0.5) return;
  throw dataError(
    path,
    "its genes repeat as in a long table, but no heading names the cells",
    'head their column "cell"',
  );
}

function settled(columns: Columns, measures: readonly Measure[], options: ReadOptions): Choice {
  const choice = chooseMeasure(columns, measures, options);
  if (choice.isOpen) throw openChoiceError(columns, choice);
  return choice;
}

function cellFields(columns: Columns, positions: readonly number[]): readonly number[] {
  const { headings, known } = columns;
  if (known?.cell) return known.cell.map((heading) => fieldHeaded(columns, heading));
  const [cell, sample] = [findHeading(headings, ...CELL_HEADINGS), findHeading(headings, "sample")];
  if (cell >= 0) return [cell];
  if (positions.length > 0) return positions;
  return sample >= 0 && columns.holdsText(sample) ? [sample] : [];
}

interface Parts {
  readonly gene: number;
  readonly cell: readonly number[];
  readonly positions: readonly number[];
  /** The columns that name neither genes nor cells. */
  readonly rest: readonly number[];
  readonly measures: readonly Measure[];
}

/** Whether columns such as X and Y are samples: each gene has one row, and no other column is plainly the count. */
function areAxesSamples({ headings, valuesOf, holdsText }: Columns, { gene, positions, rest }: Parts): boolean {
  const isCount = (heading: string) =>
    claimOf(heading) > CLAIM.none && !/^n$/i.test(heading) && !measureOf(heading)?.sample;
  if (rest.some((field) => holdsText(field) || isCount(headings[field]))) return false;
  const [genes, places] = [valuesOf(gene), positions.map(valuesOf)];
  // The first rows of a long table may be the genes of a few spots.
  const areOfFewSpots = places.every((values) => distinctShare(values) <= 0.5 && !values.includes("0"));
  if (areOfFewSpots || !places.flat().every(isWhole)) return false;
  const areBare = positions.every((field) => isBareAxis(headings[field]));
  return areBare ? !oftenRepeats(genes) : genes.length >= ENOUGH_TO_REPEAT && !hasRepeats(genes);
}

/** A wide table may have a label headed "gene" beside its cells, or samples called x and y. Refuses lists of molecules. */
function isLong(columns: Columns, { gene, cell, positions, rest, measures }: Parts, { cellsIn }: ReadOptions): boolean {
  const { headings, valuesOf, holdsText } = columns;
  const isClaimed = measures.some(({ claim }) => claim > CLAIM.none);
  const headsNames = axisOfNames(measures.map(({ name }) => name)) !== undefined;
  const isByPosition = cell === positions;
  const hasCells = isHeading(headings[cell[0]], ...CELL_HEADINGS);
  const isGeneFirst = gene < cell[0] || isByPosition;
  const [first, second] = isGeneFirst ? [gene, cell[0]] : [cell[0], gene];
  const namesOtherAxis = !cellsIn && !headsNames && axisOfNames(valuesOf(second)) === (isGeneFirst ? "cells" : "genes");
  const showsIt = isByPosition ? !positions.every((field) => isBareAxis(headings[field])) : namesOtherAxis;
  const looksLong = (holdsText(gene) || isClaimed) && (showsIt || oftenRepeats(valuesOf(first)));

  const holdsUmis = (field: number) => /^(umi|ub)$/i.test(headings[field]) && axisOfNames(valuesOf(field)) === "cells";
  const areSpots = positions.length > 0 && !isClaimed && (looksLong || (hasCells && measures.length === 0));
  if ((areSpots && !headsNames) || rest.some(holdsUmis)) refuseMolecules(columns, measures);
  if (hasCells && rest.length === 1) return true;
  return looksLong || (isClaimed && !headsNames && headings.length <= USUAL_COLUMNS);
}

function byHeadings(columns: Columns, options: ReadOptions): LongRoles | undefined {
  const { headings, known, holdsText } = columns;
  const all = [...headings.keys()];
  const named = fieldHeaded(columns, known?.gene);
  const gene = named >= 0 ? named : findHeading(headings, ...GENE_HEADINGS);
  const positions = all.filter((field) => roleOf(columns, field, true) === "position");
  const cell = cellFields(columns, positions);
  if (gene < 0) return undefined;
  if (cell.length === 0) return refuseWithoutCells(columns, gene);
  const isOfGenes = (field: number) => field !== gene && isHeading(headings[field], "symbol", "gene");
  const symbol = all.find((field) => isOfGenes(field) && holdsText(field)) ?? -1;
  const rest = all.filter((field) => ![gene, symbol, ...cell].includes(field) && headings[field] !== "");
  const measures = measuresIn(columns, rest);

  const isKnownLong = known?.shape === "long" || options.layer !== undefined;
  const parts = { gene, cell, positions, rest, measures };
  if (!isKnownLong && ((cell === positions && areAxesSamples(columns, parts)) || !isLong(columns, parts, options)))
    return undefined;
  if (measures.length === 0) return undefined;
  const choice = settled(columns, measures, options);
  const [count] = choice.chosen.fields;
  const isNamed = !isHeading(headings[cell[0]], "sample");
  const origin = rest.filter((field) => isNamed && field !== count && ORIGIN.test(lettersOf(headings[field])));
  const { background } = known ?? {};
  return { choice, layout: { gene, symbol, cell, origin, background, count, types: typeFields(headings) } };
}

/** Two columns of names and one of numbers may also be the id, symbol and count of a single cell. */
function byLook(columns: Columns, options: ReadOptions): LongRoles | undefined {
  const { path, headings, valuesOf, holdsText } = columns;
  const first = Number(columns.isHeaded && headings.length > 3 && headings[0] === "" && areRowNumbers(valuesOf(0)));
  const numbers = [...headings.keys()].slice(first + 2);
  const isMeasure = (field: number) => measureOf(headings[field])?.sample === "" && claimOf(headings[field]) > 0;
  if (numbers.length === 0 || (numbers.length > 1 && !numbers.every(isMeasure))) return undefined;
  if (!holdsText(first + 1) || numbers.some(holdsText)) return undefined;
  const [left, right] = [first, first + 1].map((field) => ({
    place: `column ${field + 1}`,
    heading: headings[field],
    names: valuesOf(field),
  }));
  const axes = [left, right].map(({ names }) => axisOfNames(names));
  const isPaired = axes.includes("cells") && axes.includes("genes");
  const repeats =
    numbers.length > 1
      ? oftenRepeats(left.names)
      : [left, right].some(({ names }) => hasRepeats(names.filter(Boolean)));
  const describes =
    isHeading(right.heading, "label", "featureType", "modality") ||
    (axes[0] === "genes" && axes[1] === "genes") ||
    [left, right].every(
      ({ heading }) => /^(transcript|isoform|tx)/i.test(heading) || axisOfHeading(heading) === "genes",
    );
  if (!isPaired && (describes || !repeats)) return undefined;
  const isCellFirst = (options.cellsIn ?? agreedClue(path, orientationClues(left, right))?.cellsIn) === "rows";
  const [gene, cell] = isCellFirst ? [first + 1, first] : [first, first + 1];
  const measures = numbers.map((field) => columnMeasure(columns, field));
  const choice = settled(columns, measures, options);
  return { choice, layout: { gene, symbol: -1, cell: [cell], origin: [], count: choice.chosen.fields[0], types: [] } };
}

/** Undefined if the table is not long. */
export function longRoles(columns: Columns, options: ReadOptions): LongRoles | undefined {
  const { headings, known, isOwn, valuesOf } = columns;
  if (headings.length > MOST_LONG_COLUMNS || known?.shape === "one sample") return undefined;
  // One of cellbrook's wide tables may have a gene that is called "gene".
  if (isOwn && !hasRepeats(valuesOf(0))) return undefined;
  return byHeadings({ ...columns, isOwn: false }, options) ?? (known ? undefined : byLook(columns, options));
}
