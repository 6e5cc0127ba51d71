import { CELL_NAME, type ColumnSchema, freshName, isTextual, unifyColumns } from "./columns.ts";
import type { InputCells } from "./input.ts";
import type { Join } from "./join.ts";
import { describeLookAlikes } from "./look-alikes.ts";
import type { ColumnPlan, Locator } from "./range.ts";

/** A column's one value for all cells of an input, as a sample sheet gives it. */
export interface Constant {
  readonly schema: ColumnSchema;
  readonly value: string | number | null;
}

export interface NamedInput {
  readonly cells: InputCells;
  /** Unique among the inputs. */
  readonly name: string;
  /** Whether the user chose the name, which then overrides a `sample` column of the input. */
  readonly isNameGiven: boolean;
  /** Whether its path was not given, but came from a sample sheet. */
  readonly isFromSheet?: boolean;
  readonly constants?: readonly Constant[];
}

/** The cell columns of several inputs and joined tables as one table, led by `sample` and `barcode`. */
export class MergedColumns {
  readonly schemas: ColumnSchema[];
  readonly notices: string[] = [];
  readonly #inputs: readonly NamedInput[];
  /** For each input, its own columns by the name they have in the merged table. */
  readonly #own: Map<string, ColumnSchema>[];
  readonly #isText: Set<string>;
  readonly #hasSuffixes: boolean;

  constructor(inputs: readonly NamedInput[], joins: readonly Join[], hasSuffixes: boolean) {
    this.#hasSuffixes = hasSuffixes;
    const joined = joins.flatMap(({ columns }) => columns);
    this.#inputs = inputs;
    this.#own = inputs.map((input) => this.#rename(input, joined));
    const samples = inputs.map(
      ({ name }, i): ColumnSchema =>
        this.#own[i].get("sample") ?? { name: "sample", type: "category", nullable: false, levels: [name] },
    );
    const merged = new Map<string, ColumnSchema>([
      ["sample", samples.reduce(unifyColumns)],
      ["barcode", { name: "barcode", type: "text", nullable: false }],
    ]);
    for (const own of this.#own) {
      for (const [name, column] of own) {
        if (name === "sample" || name === "barcode") continue;
        const known = merged.get(name) ?? { ...column, name, nullable: !this.#own.every((other) => other.has(name)) };
        merged.set(name, unifyColumns(known, column));
      }
    }
    for (const [name, { levels }] of inputs.length > 1 ? merged : []) {
      const labels = levels ?? this.#own.flatMap((own) => own.get(name)?.levels ?? []);
      this.notices.push(...describeLookAlikes("the merged inputs", name, labels));
    }
    for (const { schema } of inputs[0].constants ?? []) merged.set(schema.name, schema);
    this.#isText = new Set([...merged.values()].filter(({ type }) => isTextual(type)).map(({ name }) => name));
    for (const schema of joined) merged.set(schema.name, schema);
    this.schemas = [...merged.values()];
  }

  #rename(
    { cells, isNameGiven, constants = [] }: NamedInput,
    joined: readonly ColumnSchema[],
  ): Map<string, ColumnSchema> {
    const outside = [...constants.map(({ schema }) => schema), ...joined].map(({ name }) => name);
    const isTaken = (name: string) => outside.includes(name) || cells.columns.some((column) => column.name === name);
    const nameOf = ({ name, type }: ColumnSchema) => {
      const isInTheWay =
        name === "sample"
          ? isNameGiven || type !== "category"
          : name === CELL_NAME || (name === "barcode" && !cells.isOwn) || outside.includes(name);
      if (!isInTheWay) return name;
      const renamed = freshName(`${name}_original`, isTaken);
      this.notices.push(`${cells.label}: its column "${name}" is kept as "${renamed}".`);
      return renamed;
    };
    return new Map(cells.columns.map((column) => [nameOf(column), column]));
  }

  /** How to get a column that is not joined for cells of one input, given where that input's own columns are. */
  plan(name: string, input: number, locate: (ownName: string) => Locator): ColumnPlan {
    const { name: sample, constants, cells } = this.#inputs[input];
    if (cells.isOneSample && (name === CELL_NAME || name === "barcode")) return { constant: sample };
    if (name === CELL_NAME) return { read: locate(CELL_NAME), suffix: this.#hasSuffixes ? `-${sample}` : undefined };
    const own = this.#own[input].get(name);
    const isText = this.#isText.has(name);
    if (own) return { read: locate(own.name), spellAs: isText ? own.type : undefined };
    if (name === "barcode") return { read: locate(CELL_NAME) };
    if (name === "sample") return { constant: sample };
    return { constant: constants?.find(({ schema }) => schema.name === name)?.value ?? (isText ? null : Number.NaN) };
  }
}
