import "../algorithms/index.ts";
import type { z } from "zod";
import type { Model } from "../algorithms/index.ts";
import type { LayoutModel } from "../algorithms/neighbours/placement.ts";
import type { RemoteOptions } from "../runtime/options.ts";
import { REMOTE_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { openPath } from "../store/detect.ts";
import { damagedError, dataError } from "../stream/errors.ts";
import type { SavedData } from "../stream/extras.ts";
import { geneTable } from "../stream/genes.ts";
import type { InputCells } from "../stream/input.ts";
import { transformOf } from "../stream/registry.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import { ANALYSIS_GROUP, modelGroup } from "./save-analysis.ts";

export interface StoredAnalysis {
  /** Absent if the file was only converted. */
  readonly analysis?: Analysis;
  readonly history: readonly HistoryEntry[];
}

/** Reads and checks the entries under uns/cellbrook. */
class AnalysisReader {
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

  #vectors(group: string): [string, Float64Array | Float32Array | Uint32Array][] {
    return [...this.#saved].flatMap(([path, { type, values }]) =>
      path.startsWith(`${group}/`) && values instanceof Float64Array
        ? [
            [
              path.slice(group.length + 1),
              type === "uint32" ? Uint32Array.from(values) : type === "float32" ? new Float32Array(values) : values,
            ],
          ]
        : [],
    );
  }

  #names(name: string, length?: number): readonly string[] {
    const path = `${ANALYSIS_GROUP}/genes/${name}`;
    const array = this.#saved.get(path);
    if (array?.type === "string" && array.values.length === (length ?? array.values.length)) return array.values;
    throw damagedError(this.#label, `uns/${path} is missing or has the wrong length`);
  }

  #models(startingGenes: number): Model[] {
    const zod = this.#zod;
    let geneCount = startingGenes;
    const widths = new Map<string, number>();
    return this.#json(`${ANALYSIS_GROUP}/order`, zod.array(zod.string())).map((kind, position) => {
      const group = modelGroup(position, kind);
      const transform = transformOf(kind);
      const parameters = this.#json(`${group}/parameters`, zod.record(zod.string(), zod.unknown()));
      const fields = { ...parameters, ...Object.fromEntries(this.#vectors(group)) };
      const model = this.#checked(group, transform.schema(zod, geneCount), fields);
      geneCount = transform.keptGenes?.(model).length ?? geneCount;
      const { basis, width } = model as Partial<LayoutModel>;
      if (basis !== undefined && (widths.get(basis) ?? 0) < (width ?? 0))
        throw damagedError(this.#label, `uns/${group} needs an embedding that no earlier model gives`);
      const given = transform.embedding?.(model);
      if (given) widths.set(...given);
      return model as Model;
    });
  }

  analysis(): Analysis | undefined {
    if (![...this.#saved.keys()].some((path) => path.startsWith(`${ANALYSIS_GROUP}/models/`))) return undefined;
    const ids = this.#names("ids");
    const columns = this.#vectors(`${ANALYSIS_GROUP}/geneColumns`);
    return {
      genes: geneTable(ids, this.#names("symbols", ids.length), this.#names("featureTypes", ids.length)),
      geneColumns: new Map(columns.map(([name, values]) => [name, Float64Array.from(values)])),
      models: this.#models(ids.length),
      unmeasured: this.#vectors(`${ANALYSIS_GROUP}/unmeasured`).map(([, positions]) => Uint32Array.from(positions)),
    };
  }

  history(): HistoryEntry[] {
    const zod = this.#zod;
    const [text, number] = [zod.string(), zod.number()];
    const input = zod.object({
      name: text,
      sample: text,
      format: text,
      cells: number,
      genes: number,
      size: number.optional(),
    });
    const options = zod.record(text, zod.unknown());
    const rule = zod.object({ setting: text, limit: number.optional(), removes: number });
    const entry = zod.object({
      command: text,
      version: text,
      inputs: zod.array(input),
      options,
      filters: zod.array(zod.object({ cellsSeen: number, cellsKept: number, rules: zod.array(rule) })).optional(),
      added: zod.array(zod.object({ name: text, cells: number, explained: number.optional() })).optional(),
      trainingExplained: number.optional(),
    });
    return this.#json(`${ANALYSIS_GROUP}/history`, zod.array(entry));
  }
}

export async function parseAnalysis(label: string, saved: SavedData): Promise<StoredAnalysis> {
  if (![...saved.keys()].some((path) => path.startsWith(`${ANALYSIS_GROUP}/`))) return { history: [] };
  const reader = new AnalysisReader(label, saved, (await import("zod")).z);
  return { analysis: reader.analysis(), history: reader.history() };
}

export async function readStoredAnalysis(cells: InputCells): Promise<StoredAnalysis> {
  const extras = cells.isOwn ? await cells.readExtras?.() : undefined;
  return parseAnalysis(cells.label, extras?.saved ?? new Map());
}

/** Whether X is what the models give, as after `normalize`, and not what they take. */
export function holdsResult(history: readonly HistoryEntry[]): boolean {
  return history.findLast(({ command }) => command === "run" || command === "normalize")?.command === "normalize";
}

/** For a conversion of normalized values, whose models and earlier history a merge may lose. */
export function markNormalized(entry: HistoryEntry): HistoryEntry {
  return { ...entry, options: { ...entry.options, normalized: true } };
}

export function holdsNormalizedValues({ analysis, history }: StoredAnalysis): boolean {
  if (history.findLast(({ command }) => command !== "embed")?.options.normalized === true) return true;
  return holdsResult(history) && (analysis?.models ?? []).some(({ kind }) => transformOf(kind).changesValues);
}

export async function requireStoredAnalysis(path: string): Promise<Required<StoredAnalysis>> {
  const { analysis, history } = await readStoredAnalysis((await openPath(path, {})).cells);
  if (analysis) return { analysis, history };
  throw dataError(path, "it is not a store with cellbrook's models", "give the output of `cellbrook run`");
}

/** Reads the models that a store holds. */
export async function loadAnalysis(
  store: string,
  options: RemoteOptions & { signal?: AbortSignal } = {},
): Promise<Analysis> {
  return (await runCommand("loadAnalysis", REMOTE_OPTIONS, store, options, requireStoredAnalysis)).analysis;
}
