import { CELL_NAME, type ColumnSchema, freshName, isTextual, unifyColumns } from "./columns.ts";
import type { InputCells } from "./input.ts";
import type { ColumnPlan, Locator } from "./range.ts";

export interface NamedInput {
  readonly cells: InputCells;
  /** Unique among the inputs. */
  readonly name: string;
  /** Whether the user chose the name, which then overrides a `sample` column of the input. */
  readonly isNameGiven: boolean;
}

/** The cell columns of several inputs as one table, led by `sample` and `barcode`. */
export class MergedColumns {
  readonly schemas: ColumnSchema[];
  readonly notices: string[] = [];
  readonly #inputs: readonly NamedInput[];
  /** For each input, its own columns by the name they have in the merged table. */
  readonly #own: Map<string, ColumnSchema>[];

  constructor(inputs: readonly NamedInput[]) {
    this.#inputs = inputs;
    this.#own = inputs.map((input) => this.#rename(input));
    const samples = inputs.map(
      ({ name }, i): ColumnSchema =>
        this.#own[i].get("sample") ?? { name: "sample", type: "category", nullable: false, levels: [name] },
    );
    const merged = new Map<string, ColumnSchema>();
    for (const own of this.#own) {
      for (const [name, column] of own) {
        if (name === "sample" || name === "barcode") continue;
        const known = merged.get(name) ?? { ...column, name, nullable: !this.#own.every((other) => other.has(name)) };
        merged.set(name, unifyColumns(known, column));
      }
    }
    this.schemas = [
      samples.reduce(unifyColumns),
      { name: "barcode", type: "text", nullable: false },
      ...merged.values(),
    ];
  }

  #rename({ cells, isNameGiven }: NamedInput): Map<string, ColumnSchema> {
    const isTaken = (name: string) => cells.columns.some((column) => column.name === name);
    const nameOf = ({ name, type }: ColumnSchema) => {
      const isInTheWay =
        (name === "sample" && (isNameGiven || type !== "category")) ||
        (name === "barcode" && !cells.hasOriginalBarcodes) ||
        name === CELL_NAME;
      if (!isInTheWay) return name;
      const renamed = freshName(`${name}_original`, isTaken);
      this.notices.push(`${cells.label}: its column "${name}" is kept as "${renamed}".`);
      return renamed;
    };
    return new Map(cells.columns.map((column) => [nameOf(column), column]));
  }

  /** How to get a merged column for cells of one input, given where that input's own columns are. */
  plan(name: string, input: number, locate: (ownName: string) => Locator): ColumnPlan {
    const sample = this.#inputs[input].name;
    if (name === CELL_NAME)
      return { read: locate(CELL_NAME), suffix: this.#inputs.length > 1 ? `-${sample}` : undefined };
    const own = this.#own[input].get(name);
    const isText = this.schemas.some((schema) => schema.name === name && isTextual(schema.type));
    if (own) return { read: locate(own.name), spellAs: isText ? own.type : undefined };
    if (name === "barcode") return { read: locate(CELL_NAME) };
    if (name === "sample") return { constant: sample };
    return { constant: isText ? null : Number.NaN };
  }
}
