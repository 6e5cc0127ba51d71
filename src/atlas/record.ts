// The state, models and history as entries of uns/cellbrook, which every format that has models holds alike.

import type { ClassifierModel } from "../algorithms/labels/model.ts";
import { shared } from "../stream/buffers.ts";
import type { AnyModel } from "../stream/contracts.ts";
import { columnMap } from "../stream/disk/gene-values.ts";
import { damagedError } from "../stream/errors.ts";
import type { SavedArray, SavedData } from "../stream/extras.ts";
import { heldSaved, savedJson, savedVector } from "../stream/extras.ts";
import { geneTable } from "../stream/genes.ts";
import { transformOf } from "../stream/registry.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import type { State } from "./state.ts";
import { stateSchema } from "./state.ts";
import "../algorithms/index.ts";
import type { z } from "zod";
import type { Model } from "../algorithms/index.ts";

export const ANALYSIS_GROUP = "cellbrook";
export const STATE = `${ANALYSIS_GROUP}/state`;
export const HISTORY = `${ANALYSIS_GROUP}/history`;

export const isOfAnalysis = (path: string) => /^cellbrook\/(order$|(models|genes|geneColumns|unmeasured)\/)/.test(path);

export interface StoreRecord {
  readonly state: State;
  readonly history: readonly HistoryEntry[];
  readonly analysis?: Analysis;
  /** Whether it was taken over from the inputs, and so tells of all their cells. */
  readonly isCarried?: boolean;
}

type SavedNumbers = Exclude<SavedArray, { type: "string" }>;
type Entry = [path: string, array: SavedArray];

function modelGroup(position: number, kind: string): string {
  return `${ANALYSIS_GROUP}/models/${String(position).padStart(2, "0")}_${kind}`;
}

function isVector(value: unknown): value is Float64Array | Float32Array | Uint32Array {
  return value instanceof Float64Array || value instanceof Float32Array || value instanceof Uint32Array;
}

/** Such vectors are large, as a layout's points are, and every task gets them. */
function sharedSingles(values: Float64Array): Float32Array {
  const singles = shared(Float32Array, values.length);
  singles.set(values);
  return singles;
}

function vectorEntries(group: string, fields: Iterable<[string | number, unknown]>): Entry[] {
  const entries: Entry[] = [];
  for (const [name, value] of fields)
    if (isVector(value)) entries.push([`${group}/${name}`, heldSaved(`${group}/${name}`, savedVector(value))]);
  return entries;
}

function savedModel(group: string, model: AnyModel): Entry[] {
  const fields = Object.entries(model);
  const parameters = Object.fromEntries(fields.filter(([, value]) => !isVector(value)));
  return [...vectorEntries(group, fields), [`${group}/parameters`, savedJson(parameters)]];
}

const classifierGroup = (position: number) => `${ANALYSIS_GROUP}/classifiers/${position}`;

/** They stand beside the models, since they apply only when asked for. */
export function savedClassifiers(classifiers: readonly ClassifierModel[]): Entry[] {
  return classifiers.flatMap((model, position) => savedModel(classifierGroup(position), model));
}

function savedAnalysis({ genes, geneColumns, models, unmeasured }: Analysis): Entry[] {
  const geneNames = (["ids", "symbols", "featureTypes", "otherSymbols"] as const).flatMap((name): Entry[] =>
    genes[name] ? [[`${ANALYSIS_GROUP}/genes/${name}`, savedVector(genes[name])]] : [],
  );
  const modelFields = models.flatMap((model, position) => savedModel(modelGroup(position, model.kind), model));
  return [
    [`${ANALYSIS_GROUP}/order`, savedJson(models.map(({ kind }) => kind))],
    ...geneNames,
    ...vectorEntries(`${ANALYSIS_GROUP}/geneColumns`, geneColumns),
    ...vectorEntries(`${ANALYSIS_GROUP}/unmeasured`, unmeasured.entries()),
    ...modelFields,
  ];
}

/** Without an analysis, the models that `saved` has stay. */
export function withRecord(saved: SavedData, { state, history, analysis }: StoreRecord): SavedData {
  return new Map([
    ...[...saved].filter(([path]) => !(analysis && isOfAnalysis(path))),
    [STATE, savedJson(state)],
    [HISTORY, savedJson(history)],
    ...(analysis ? savedAnalysis(analysis) : []),
  ]);
}

/** Reads and checks the entries under uns/cellbrook. */
export class RecordReader {
  readonly #label: string;
  readonly #saved: SavedData;
  readonly #zod: typeof z;

  constructor(label: string, saved: SavedData, zod: typeof z) {
    this.#label = label;
    this.#saved = saved;
    this.#zod = zod;
  }

  #checked<T>(path: string, schema: z.ZodType<T>, data: unknown): T {
    const result = schema.safeParse(data);
    if (result.success) return result.data;
    const [issue] = result.error.issues;
    throw damagedError(this.#label, `uns/${[path, ...issue.path].join("/")} is not valid (${issue.message})`);
  }

  #json<T>(path: string, schema: z.ZodType<T>): T {
    let data: unknown;
    try {
      data = JSON.parse(String(this.#saved.get(path)?.values[0]));
    } catch {
      throw damagedError(this.#label, `uns/${path} is missing or is not JSON`);
    }
    return this.#checked(path, schema, data);
  }

  /** The arrays of numbers in a group, by name. None is read yet. */
  #arrays(group: string): Map<string, SavedNumbers> {
    return new Map(
      [...this.#saved].flatMap(([path, array]) =>
        path.startsWith(`${group}/`) && array.type !== "string" ? [[path.slice(group.length + 1), array]] : [],
      ),
    );
  }

  #vectors(group: string): [string, Float64Array | Float32Array | Uint32Array][] {
    return Array.from(this.#arrays(group), ([name, { type, values }]) => [
      name,
      type === "uint32" ? new Uint32Array(values) : type === "float32" ? sharedSingles(values) : values,
    ]);
  }

  #names(name: string, length?: number): readonly string[] {
    const path = `${ANALYSIS_GROUP}/genes/${name}`;
    const array = this.#saved.get(path);
    if (array?.type === "string" && array.values.length === (length ?? array.values.length)) return array.values;
    throw damagedError(this.#label, `uns/${path} is missing or has the wrong length`);
  }

  kinds(): string[] {
    const hasModels = [...this.#saved.keys()].some((path) => path.startsWith(`${ANALYSIS_GROUP}/models/`));
    return hasModels ? this.#json(`${ANALYSIS_GROUP}/order`, this.#zod.array(this.#zod.string())) : [];
  }

  /** `places` are the groups and kinds of models that apply in order. */
  #models(startingGenes: number, places: readonly (readonly [string, string])[]): Model[] {
    const zod = this.#zod;
    let geneCount = startingGenes;
    const widths = new Map<string, number>();
    return places.map(([group, kind]) => {
      const transform = transformOf(kind);
      const parameters = this.#json(`${group}/parameters`, zod.looseObject({ kind: zod.literal(kind) }));
      const fields = { ...parameters, ...Object.fromEntries(this.#vectors(group)) };
      const model = { kind, ...this.#checked(group, transform.schema?.(zod, geneCount) ?? zod.never(), fields) };
      geneCount = transform.keptGenes?.(model).length ?? geneCount;
      const [basis, width] = transform.basis?.(model) ?? [];
      if (basis !== undefined && (widths.get(basis) ?? 0) < (width ?? 0))
        throw damagedError(this.#label, `uns/${group} needs an embedding that no earlier model gives`);
      const given = transform.embedding?.(model);
      if (given) widths.set(...given);
      return model as Model;
    });
  }

  #places(): [string, string][] {
    return this.kinds().map((kind, position) => [modelGroup(position, kind), kind]);
  }

  classifiers(): ClassifierModel[] {
    const places: [string, string][] = [];
    const isThere = (group: string) => [...this.#saved.keys()].some((path) => path.startsWith(`${group}/`));
    while (isThere(classifierGroup(places.length))) places.push([classifierGroup(places.length), "classifier"]);
    if (places.length === 0) return [];
    const models: AnyModel[] = this.#models(this.#names("ids").length, [...this.#places(), ...places]);
    return models.slice(-places.length) as ClassifierModel[];
  }

  analysis(): Analysis | undefined {
    if (this.kinds().length === 0) return undefined;
    const ids = this.#names("ids");
    const genes = geneTable(ids, this.#names("symbols", ids.length), this.#names("featureTypes", ids.length));
    const hasOthers = this.#saved.has(`${ANALYSIS_GROUP}/genes/otherSymbols`);
    return {
      genes: hasOthers ? { ...genes, otherSymbols: this.#names("otherSymbols", ids.length) } : genes,
      geneColumns: columnMap(this.#arrays(`${ANALYSIS_GROUP}/geneColumns`)),
      models: this.#models(ids.length, this.#places()),
      unmeasured: this.#vectors(`${ANALYSIS_GROUP}/unmeasured`).map(([, positions]) => new Uint32Array(positions)),
    };
  }

  history(): HistoryEntry[] {
    const zod = this.#zod;
    const [text, number] = [zod.string(), zod.number()];
    const input = zod.looseObject({ name: text, sample: text, format: text, cells: number, genes: number });
    const options = zod.record(text, zod.unknown());
    return this.#json(
      HISTORY,
      zod.array(zod.looseObject({ command: text, version: text, inputs: zod.array(input), options })),
    );
  }

  /** With the members that a later release has added. */
  state(): { state: State; laterMembers: string[] } {
    const schema = stateSchema(this.#zod);
    const all = this.#json(STATE, schema.loose());
    return {
      state: schema.parse(all),
      laterMembers: Object.keys(all).filter((name) => !Object.hasOwn(schema.shape, name)),
    };
  }
}
