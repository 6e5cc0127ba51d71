import { asText, type Column, type ColumnValues, isTextual, unifyColumns } from "./columns.ts";
import { gatherColumn, holding, revised, valueCount, valueRuns } from "./disk/gene-values.ts";

const isMissing = (value: unknown) => value === undefined || value === null || Number.isNaN(value);

/** One gene column of a merge. The first value that a gene gets stays. */
export class MergedGeneColumn {
  /** It may have fewer values than there are genes, or more. */
  #column: Column;
  /** Whether its values are a copy, which may be changed. */
  #isOwn = false;

  /** Takes the values of the first genes. */
  constructor(column: Column) {
    this.#column = column;
  }

  /** With room for so many genes. */
  #own(geneCount: number): Float64Array | (string | null)[] {
    let { values } = this.#column;
    if (!(values instanceof Float64Array)) {
      const texts = this.#isOwn ? (values as (string | null)[]) : values.slice();
      while (texts.length < geneCount) texts.push(null);
      values = texts;
    } else if (!this.#isOwn || values.length < geneCount) {
      const grown = new Float64Array(values.length < geneCount ? Math.ceil(1.5 * geneCount) : values.length);
      grown.fill(Number.NaN).set(values);
      values = grown;
    }
    [this.#column, this.#isOwn] = [revised(this.#column, { values }), true];
    return values as Float64Array | (string | null)[];
  }

  #fill(values: ColumnValues, places: ArrayLike<number>, geneCount: number): void {
    let known = this.#column.values;
    let own: Record<number, unknown> | undefined;
    for (let i = 0; i < places.length; i++) {
      if (isMissing(values[i]) || !isMissing(known[places[i]])) continue;
      own ??= known = this.#own(geneCount);
      own[places[i]] = values[i];
    }
  }

  /** `places` are those of its values among so many genes. */
  add(later: Column, places: ArrayLike<number>, geneCount: number): void {
    const [earlier, schema] = [this.#column, unifyColumns(this.#column, later)];
    const isText = isTextual(schema.type);
    const spelled = isText && !isTextual(earlier.type) ? { values: asText(earlier.values, earlier.type) } : {};
    this.#column = revised(earlier, {
      levels: undefined,
      levelType: undefined,
      ordered: undefined,
      ...schema,
      ...spelled,
    }) as Column;
    this.#fill(isText ? asText(later.values, later.type) : later.values, places, geneCount);
  }

  /** Gives a gene without a value that of another. */
  copy(from: number, to: number, geneCount: number): void {
    this.#fill(this.#column.values.slice(from, from + 1), [to], geneCount);
  }

  finish(kept: Uint32Array): Column {
    const count = valueCount(this.#column);
    const places = new Int32Array(kept).map((gene) => (gene < count ? gene : -1));
    const whole = gatherColumn(this.#column, places);
    let nullable = false;
    for (const run of valueRuns(whole)) nullable ||= run.some(isMissing);
    return revised(this.#isOwn && whole === this.#column ? holding(whole, whole.values) : whole, { nullable });
  }
}
