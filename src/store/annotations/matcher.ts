// Tries the ways in which a table may name the cells, and settles on one or refuses.

import { CELL_NAME } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { CellRange } from "../../stream/range.ts";
import type { JoinOptions } from "./keyed-table.ts";
import { type Match, matchRows, type Rule } from "./match.ts";
import { type Rows, tableIn } from "./names.ts";
import { pairTags } from "./overlaps.ts";
import { couldBeChance, describeCells, describeRows, type Pairing } from "./pairs.ts";
import { hasTag, looseName } from "./tags.ts";

export type KnownSamples = Pick<JoinOptions, "samples" | "storedSamples">;

interface Attempt extends Match {
  readonly rule: Rule;
  /** Where the matched columns are. */
  readonly folder: string;
}

const MOST_NAMED = 12;

function listed(items: readonly string[]): string {
  const more = items.length > MOST_NAMED ? ` and ${formatCount(items.length - MOST_NAMED)} more` : "";
  return items.slice(0, MOST_NAMED).join(", ") + more;
}

function describePairs({ pairs, strangers }: Pairing): string {
  const paired = listed(pairs.map(({ rows, cells }) => `${describeRows(rows)} with ${describeCells(cells)}`));
  const rest = strangers.length > 0 ? `; its rows of ${listed(strangers.map(describeRows))} match nothing` : "";
  return `paired ${paired}${rest}`;
}

/** In the order in which they are preferred. */
function rulesFor(keyFields: readonly number[], [range]: readonly CellRange[], ignoresSuffix: boolean): Rule[] {
  const [name, barcode] = [CELL_NAME, "barcode"].map((column) => JSON.stringify(range.columns.get(column)));
  const cellColumns = ignoresSuffix || name === barcode ? ["barcode"] : [CELL_NAME, "barcode"];
  return keyFields.flatMap((keyField) => cellColumns.map((cellColumn) => ({ keyField, cellColumn, ignoresSuffix })));
}

export class Matcher {
  readonly #label: string;
  readonly #rows: Rows;
  readonly #ranges: readonly CellRange[];
  readonly #known: KnownSamples;
  readonly #session: Session;
  readonly #rowCount: number;
  readonly #cellCount: number;
  readonly #tried: Attempt[] = [];

  constructor(label: string, rows: Rows, ranges: readonly CellRange[], known: KnownSamples, session: Session) {
    this.#label = label;
    this.#rows = rows;
    this.#ranges = ranges;
    this.#known = known;
    this.#session = session;
    this.#rowCount = "dialect" in rows ? rows.rowCount : rows.length;
    this.#cellCount = ranges.reduce((sum, range) => sum + range.cellCount, 0);
  }

  /** Says how many matched, and gives the folder of the matched columns. */
  async match(): Promise<string> {
    const byName = await this.#byName();
    const best = this.#isSure(byName) ? byName : await this.#byTags(byName);
    if (best.cells === 0 || best.fault) throw this.#refusal(best);
    const how = best.rule.ignoresSuffix ? ", by ignoring the -1 at the end of barcodes" : "";
    this.#session.notice(`${this.#label}: matched ${this.#describe(best)}${how}.`);
    return best.folder;
  }

  #describe({ cells, rows }: Match): string {
    return `${formatCount(cells)} of ${plural(this.#cellCount, "cell")} and ${formatCount(rows)} of its ${plural(this.#rowCount, "row")}`;
  }

  async #try(rule: Rule): Promise<Attempt> {
    const { executor, scratch, signal } = this.#session;
    const args = { rows: this.#rows, ranges: this.#ranges, rule, folder: scratch.folder("join") };
    return { ...(await executor.run(matchRows, args, { signal })), rule, folder: args.folder };
  }

  async #byName(): Promise<Attempt> {
    const { keyFields = [0], keyColumn, taggedField, isOfSamples, numbering } = tableIn(this.#rows) ?? {};
    const tried = this.#tried;
    const isComplete = ({ fault, cells, rows }: Match) =>
      !fault && (cells === this.#cellCount || rows === this.#rowCount);
    // Pairing the tags takes care of the -1 too.
    const suffixRules = taggedField === undefined ? [false, true] : [false];
    const by = (cellColumn: string): Rule => ({ keyField: keyFields[0], cellColumn, ignoresSuffix: false });
    const byNames = [
      ...(numbering ? [{ ...by("barcode"), ...numbering }] : []),
      ...suffixRules.flatMap((ignoresSuffix) => rulesFor(keyFields, this.#ranges, ignoresSuffix)),
    ];
    // A bulk table may be named after one of its own columns.
    const rules = keyColumn ? [by(keyColumn)] : isOfSamples ? [by("barcode"), by("sample")] : byNames;
    for (const rule of rules) {
      if (tried.some((match) => isComplete(match) || (rule.ignoresSuffix && match.cells > 0))) break;
      tried.push(await this.#try(rule));
    }
    const best =
      tried.find(isComplete) ?? tried.toSorted((a, b) => b.cells - a.cells || Number(!b.fault) - Number(!a.fault))[0];
    return best.cells > 0 ? best : (tried.find(({ rule }) => rule.cellColumn === "barcode") ?? best);
  }

  /** Equal names may belong to different cells, since every sample has barcodes that end in -1. */
  #isSure({ fault, cells, rows, tags }: Match): boolean {
    const { keyColumn, sampleField, isOfSamples } = tableIn(this.#rows) ?? {};
    if (keyColumn !== undefined || isOfSamples || tags === "words") return true;
    const tellsSample = sampleField !== undefined || tags === "numbers";
    return !fault && (rows === this.#rowCount || (tellsSample && cells === this.#cellCount));
  }

  async #byTags(byName: Attempt): Promise<Attempt> {
    const [rows, { executor, scratch, signal }] = [this.#rows, this.#session];
    const { sampleField, otherSampleField } = tableIn(rows) ?? {};
    const taggedField = "dialect" in rows ? rows.taggedField : rows.some(hasTag) ? 0 : undefined;
    const cellsHaveTags = this.#tried.some((each) => each.rule.cellColumn === "barcode" && each.cellsHaveTags);
    const isLucky = sampleField === undefined && couldBeChance(byName.rows, this.#rowCount, this.#cellCount);
    if (taggedField === undefined && !cellsHaveTags && byName.cells > 0) {
      if (byName.fault || !isLucky) return byName;
      const problem = `it matches only ${this.#describe(byName)}, as another sample's table would by chance`;
      throw dataError(this.#label, problem, `check that it is the right one, and if so ${this.#askForSamples()}`);
    }
    const { samples, storedSamples = [] } = this.#known;
    const tagging = {
      keyField: taggedField ?? byName.rule.keyField,
      sampleField: sampleField ?? (taggedField === undefined ? otherSampleField : undefined),
      samples: [...samples, ...storedSamples].map(looseName),
    };
    const args = { rows, ranges: this.#ranges, tagging, folder: scratch.folder("tags") };
    const pairing = await executor.run(pairTags, args, { signal });
    const { pairs, strangers, doubt } = pairing;
    if (pairs.length > 0 && !doubt) {
      const { keyField } = tagging;
      const best = await this.#try({
        keyField,
        cellColumn: "barcode",
        ignoresSuffix: false,
        paired: { tagging, pairs },
      });
      if (!best.fault) this.#session.notice(`${this.#label}: ${describePairs(pairing)}.`);
      return best.cells > 0 ? best : { ...best, example: byName.example };
    }
    const tellsSample = sampleField !== undefined || (byName.tags === "numbers" && doubt !== undefined && !isLucky);
    const isPlain = taggedField === undefined && (byName.fault !== undefined || (byName.cells === 0 && !doubt));
    if (isPlain || (tellsSample && byName.cells > 0)) return byName;
    const problem = doubt
      ? `the barcodes do not settle which sample its rows belong to (${doubt})`
      : `none of its names is a cell's, since no sample here has most of the barcodes of ${listed(strangers.map(describeRows))}`;
    const remedy = sampleField === undefined ? this.#askForSamples() : "write the barcodes as the inputs do";
    throw dataError(this.#label, problem, remedy);
  }

  #askForSamples(): string {
    return `add a column "sample" with the inputs' sample names (${listNames([...this.#known.samples], 3)}), which \`samples\` can set`;
  }

  #refusal({ fault, example }: Match): Error {
    if (!fault)
      return dataError(
        this.#label,
        `none of its names is a cell's (it has ${example.row ?? "only empty ones"}, and the cells have ${example.cell})`,
        'name the cells as the inputs do, in a column "barcode" or in the first column',
      );
    const remedies = {
      repeated: `keep one row for each cell, or ${this.#askForSamples()}`,
      samples: `give the cells' full names (BARCODE-SAMPLE), or ${this.#askForSamples()}`,
      suffixes: "write the barcodes as the inputs do",
    };
    return dataError(this.#label, fault.problem, remedies[fault.kind]);
  }
}
