import { statSync } from "node:fs";
import type { z } from "zod";
import type { Model } from "../algorithms/index.ts";
import { readNumbers, readStrings } from "../store/arrays/reader.ts";
import { requireVector, type Tree } from "../store/arrays/tree.ts";
import { isZarrFolder, openZarrFolder } from "../store/detect.ts";
import { damagedError, dataError, onFile } from "../stream/errors.ts";
import { geneTable } from "../stream/genes.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import { registry } from "./registry.ts";
import { ANALYSIS_GROUP, modelGroup } from "./save-analysis.ts";

export interface StoredAnalysis {
  readonly formatVersion: number;
  readonly analysis: Analysis;
  readonly history: readonly HistoryEntry[];
}

async function readJson(tree: Tree, path: string): Promise<unknown> {
  const array = (await tree.node(path))?.array;
  const [text] = array?.shape.length === 0 ? await readStrings(array) : [];
  try {
    return JSON.parse(text);
  } catch {
    throw damagedError(tree.label, `${path} is missing or is not JSON`);
  }
}

async function readVectors(tree: Tree, group: string): Promise<Map<string, Float64Array | Uint32Array>> {
  const vectors = new Map<string, Float64Array | Uint32Array>();
  for (const name of await tree.children(group)) {
    const array = (await tree.node(`${group}/${name}`))?.array;
    if (array?.shape.length !== 1) continue;
    const values = await readNumbers(array);
    vectors.set(name, array.element.type === "uint32" ? Uint32Array.from(values) : values);
  }
  return vectors;
}

function checked<T>(tree: Tree, path: string, schema: z.ZodType<T>, data: unknown): T {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw damagedError(tree.label, `${[path, ...issue.path].join("/")} is not valid (${issue.message})`);
}

async function readModels(tree: Tree, zod: typeof z, startingGenes: number): Promise<Model[]> {
  const orderPath = `${ANALYSIS_GROUP}/order`;
  const models: Model[] = [];
  let geneCount = startingGenes;
  for (const [position, kind] of checked(
    tree,
    orderPath,
    zod.array(zod.string()),
    await readJson(tree, orderPath),
  ).entries()) {
    const group = modelGroup(position, kind);
    const transform = registry.transform(kind);
    const fields = Object.assign(
      {},
      await readJson(tree, `${group}/parameters`),
      Object.fromEntries(await readVectors(tree, group)),
    );
    const model = checked(tree, group, transform.schema(zod, geneCount), fields);
    geneCount = transform.keptGenes?.(model).length ?? geneCount;
    models.push(model as Model);
  }
  return models;
}

async function readHistory(tree: Tree, zod: typeof z): Promise<HistoryEntry[]> {
  const path = `${ANALYSIS_GROUP}/history`;
  const input = zod.object({
    name: zod.string(),
    sample: zod.string(),
    format: zod.string(),
    cells: zod.number(),
    genes: zod.number(),
  });
  const entry = zod.object({
    command: zod.string(),
    version: zod.string(),
    inputs: zod.array(input),
    options: zod.record(zod.string(), zod.unknown()),
  });
  return checked(tree, path, zod.array(entry), await readJson(tree, path));
}

/** Undefined if the path is not a store of ours. */
export async function readStoredAnalysis(path: string): Promise<StoredAnalysis | undefined> {
  onFile(path, () => statSync(path));
  const tree = isZarrFolder(path) ? await openZarrFolder(path) : undefined;
  if (tree?.formatVersion === undefined) return undefined;
  const { z: zod } = await import("zod");
  const names = async (name: string, length?: number) =>
    readStrings(await requireVector(tree, `${ANALYSIS_GROUP}/genes/${name}`, length));
  const ids = await names("ids");
  const genes = geneTable(ids, await names("symbols", ids.length), await names("featureTypes", ids.length));
  const columns = await readVectors(tree, `${ANALYSIS_GROUP}/geneColumns`);
  const analysis: Analysis = {
    genes,
    geneColumns: new Map([...columns].map(([name, values]) => [name, Float64Array.from(values)])),
    models: await readModels(tree, zod, ids.length),
    unmeasured: [...(await readVectors(tree, `${ANALYSIS_GROUP}/unmeasured`)).values()].map((positions) =>
      Uint32Array.from(positions),
    ),
  };
  return { formatVersion: tree.formatVersion, analysis, history: await readHistory(tree, zod) };
}

export async function requireStoredAnalysis(path: string): Promise<StoredAnalysis> {
  const stored = await readStoredAnalysis(path);
  if (stored?.analysis.models.length) return stored;
  throw dataError(path, "it is not a store with cellbrook's models", "give the output of `cellbrook run`");
}

/** Reads the models that a store holds. */
export async function loadAnalysis(store: string): Promise<Analysis> {
  return (await requireStoredAnalysis(store)).analysis;
}
