// Brings the inputs' layers, raw, graphs, tables and the rest to the cells and genes of an output.

import { membersOf } from "../../algorithms/qc/gene-sets.ts";
import { safeNames } from "../../store/anndata/elements.ts";
import { settleGenes } from "../../store/genes/settle.ts";
import type { GeneData, GeneTables, WrittenPart } from "../../store/output/contracts.ts";
import { freshName } from "../../stream/columns.ts";
import { Dataset } from "../../stream/dataset.ts";
import { listNames } from "../../stream/errors.ts";
import { savedGroups } from "../../stream/extras.ts";
import { invertMap } from "../../stream/genes.ts";
import type { MatrixPart, SidePart } from "../../stream/input.ts";
import { type KeptCells, keepRow, noRows, observeKeptCells } from "../../stream/kept-rows.ts";
import { axisOf, isLayer, RAW } from "../../stream/parts.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { NO_SCALE } from "../../stream/scale-summary.ts";
import { withMergedInputs } from "../listings.ts";
import { readStored } from "../load-analysis.ts";
import { sampleScale, scaleOf } from "../scales.ts";
import type { State } from "../state.ts";
import { pickGenes } from "./gene-data.ts";
import {
  type Carrying,
  type Contributor,
  type Inheritance,
  inherit,
  isLeftOut,
  publishedParts,
  wholeOf,
} from "./inheritance.ts";
import { recordOfLayer, settleLayer } from "./layer-state.ts";
import { rowsIn, type Slice, stackCopy, stackMatrix, stackTable } from "./stacked-parts.ts";

/** A contributor with the cells that it gives. */
interface Contribution extends Contributor, Omit<KeptCells, "bits"> {
  readonly kept?: Uint32Array;
  readonly isStored: boolean;
}

/** The output's genes, or those of raw. */
interface GeneAxis {
  readonly count: number;
  /** For each contribution, the places of its genes. */
  readonly maps: ReadonlyMap<Contribution, Int32Array>;
}

/** scanpy keeps each sample's images here, under its name. */
const IMAGES = "uns/spatial/";

const ARROW_TYPES = ["int32", "float32", "float64"] as const;

/** With fewer rows than this that have values, a dense matrix would be mostly NaN, and is made sparse. */
const LEAST_DENSE_SHARE = 1 / 4;

const WHOLE_COUNTS = { ...NO_SCALE, largest: 1 };

function areOfOneForm(path: string, a: SidePart, b: SidePart): boolean {
  const hasOwnColumns = /^(obs|var)m\//.test(path);
  return a.form === "matrix" && b.form === "matrix" ? !hasOwnColumns || a.width === b.width : a.form === b.form;
}

/** Undefined unless the kept genes come first in the output, and in their order. */
function geneSlices(
  label: string,
  part: SidePart,
  map: Int32Array,
  count: number,
  isSquare: boolean,
): Slice[] | undefined {
  const kept = noRows(map.length);
  let keptRows = 0;
  for (const [gene, place] of map.entries()) {
    if (place < 0) continue;
    if (place !== keptRows++) return undefined;
    keepRow(kept, gene);
  }
  const rest = count - keptRows;
  return [
    { label, part, rows: map.length, kept, keptRows, geneMap: isSquare ? map : undefined },
    ...(rest > 0 ? [{ label, rows: rest, keptRows: rest }] : []),
  ];
}

export class Carrier {
  readonly parts: WrittenPart[] = [];
  /** What the layers and raw hold. */
  readonly state: Pick<State, "layers" | "raw"> = { layers: {}, raw: undefined };
  readonly #pipeline: Pipeline;
  readonly #carrying: Carrying;
  readonly #inheritance: Inheritance;
  readonly #geneCount: number;
  readonly #kept?: readonly KeptCells[];
  readonly #lacking: string[] = [];

  private constructor(pipeline: Pipeline, carrying: Carrying, inheritance: Inheritance) {
    const { stored, contributors } = inheritance;
    this.#pipeline = pipeline;
    this.#carrying = carrying;
    this.#inheritance = inheritance;
    this.#geneCount = pipeline.genes.ids.length;
    const mayLeak = ({ held }: Contributor) =>
      [...held].some((path) => contributors.length > 1 || path.startsWith(IMAGES));
    if (stored?.parts.size || contributors.some((contributor) => contributor.parts.size > 0 || mayLeak(contributor)))
      this.#kept = observeKeptCells(pipeline);
  }

  /** For the cells and genes at the end of the chain. The next pass tells it which cells those are. */
  static async open(pipeline: Pipeline, carrying: Carrying, hasValues: boolean): Promise<Carrier> {
    return new Carrier(pipeline, carrying, await inherit(pipeline, carrying, hasValues));
  }

  wants(path: string): boolean {
    return !isLeftOut(path, this.#carrying.options);
  }

  /** Whether a part belongs only to inputs or samples of which no cell is kept. */
  #isOfLostCells(path: string): boolean {
    const [kept, { contributors, stored }] = [this.#kept, this.#inheritance];
    if (!kept || stored?.parts.has(path)) return false;
    const sample = path.startsWith(IMAGES) ? path.split("/")[2] : undefined;
    if (sample && this.#pipeline.chain.column("sample").levels?.includes(sample))
      return !kept.some(({ samples }) => samples.has(sample));
    return !contributors.some(({ parts, held }, i) => kept[i].count > 0 && (parts.has(path) || held.has(path)));
  }

  #leaveOut(label: string, path: string, reason: string): void {
    this.#pipeline.session.notice(`${label}: left out ${JSON.stringify(path)}, ${reason}.`);
  }

  #contributions(kept: readonly KeptCells[]): Contribution[] {
    const { stored, contributors } = this.#inheritance;
    const arriving = contributors.map((contributor, i) => {
      const { bits, count, samples } = kept[i];
      // A store may hold a part under a name that was made safe.
      const nameInStore = (path: string) => path.replace(/[^/]*$/, (name) => safeNames([name])[0]);
      const parts = new Map(
        Array.from(contributor.parts, ([path, part]) => [
          stored?.parts.has(nameInStore(path)) ? nameInStore(path) : path,
          part,
        ]),
      );
      return {
        ...contributor,
        parts,
        count,
        samples,
        kept: count < contributor.cells.cellCount ? bits : undefined,
        isStored: false,
      };
    });
    const samples = new Set(this.#carrying.store?.samples);
    return stored ? [{ ...stored, count: stored.cells.cellCount, samples, isStored: true }, ...arriving] : arriving;
  }

  /** Merges the genes of raw as those of the inputs were merged. */
  async #rawGenes(contributions: readonly Contribution[]): Promise<GeneAxis & { tables: GeneTables }> {
    const { options, rawGenes, store } = this.#carrying;
    const holders = contributions.filter(({ parts }) => parts.has(RAW));
    async function* opened() {
      for (const [i, { parts }] of holders.entries()) {
        const { open } = parts.get(RAW) as Required<MatrixPart>;
        const { cells, ...input } = settleGenes(await open());
        yield {
          ...input,
          cells: cells.isMerged ? withMergedInputs(cells, await readStored(cells)) : cells,
          name: String(i),
          isNameGiven: false,
        };
      }
    }
    const dataset = await Dataset.merge(opened(), { geneJoin: (!store && options.join) || "union" });
    const { genes, inputs } = dataset;
    const kept = rawGenes ? membersOf(genes, { genes: rawGenes }) : Uint32Array.from(genes.ids.keys());
    const places = invertMap(kept, genes.ids.length);
    return {
      count: kept.length,
      maps: new Map(
        holders.map((contribution, i) => [contribution, inputs[i].geneMap.map((gene) => places[gene] ?? -1)]),
      ),
      tables: pickGenes(dataset, kept),
    };
  }

  /** `contributions` are those of the slices, for a part that runs along the cells. */
  async #stackMatrix(
    path: string,
    slices: readonly Slice<MatrixPart>[],
    width: number,
    contributions: readonly Contribution[],
  ) {
    const { session } = this.#pipeline;
    const isArrow = this.#carrying.format.holds === "rows";
    const holders = slices.filter(({ part }) => part);
    const inStore = contributions[0]?.isStored ? slices[0].part : undefined;
    const isDense =
      inStore?.isDense ??
      (!isArrow && holders.every(({ part }) => part?.isDense) && rowsIn(holders) >= LEAST_DENSE_SHARE * rowsIn(slices));
    const stored = inStore?.isOwn && (!isDense || inStore.width === width) ? inStore : undefined;
    const shape = { path, width, isDense, stored, valueTypes: isArrow ? ARROW_TYPES : undefined };
    const { matrix, scales } = await stackMatrix(shape, slices.slice(stored ? 1 : 0), session);
    if (!isLayer(path)) return matrix;
    const stated = contributions.map((contribution) => recordOfLayer(contribution, path));
    const areCounts = stated[0]?.holds === "counts";
    if (stored) scales.unshift(areCounts ? WHOLE_COUNTS : await sampleScale(slices[0].label, path, stored, session));
    const found = scales.map((summary, i) => scaleOf(slices[i].label, summary, stated[i]));
    const given = contributions.map((contribution, i) => ({ ...contribution, hasLayer: Boolean(slices[i].part) }));
    const values = settleLayer(path, given, found, this.#carrying.options.allowLogged);
    if (path === RAW) this.state.raw = values;
    else this.state.layers[safeNames([path.slice("layers/".length)])[0]] = values;
    return matrix;
  }

  async #stack(
    path: string,
    all: readonly Slice[],
    columns: number | undefined,
    contributions: readonly Contribution[] = [],
  ): Promise<WrittenPart> {
    const lead = all.find(({ part }) => part)?.part as SidePart;
    const slices = all.map(({ part, ...slice }) => {
      if (!part || areOfOneForm(path, lead, part)) return { ...slice, part };
      this.#leaveOut(slice.label, path, "which has another form or width than that of earlier cells");
      return slice;
    }) as Slice<never>[];
    if (contributions.length > 0 && slices.some(({ part, keptRows }) => !part && keptRows > 0))
      this.#lacking.push(path);
    if (lead.form === "matrix") return this.#stackMatrix(path, slices, columns ?? lead.width, contributions);
    if (lead.form === "table") return stackTable(path, slices);
    const isInStore = this.#carrying.isRewrite || this.#inheritance.stored?.parts.has(path);
    return stackCopy(path, slices, isInStore ? "delete it from the store first" : "name it in `leaveOut`");
  }

  #ofCells(path: string, contributions: readonly Contribution[], genes: GeneAxis): Promise<WrittenPart> {
    const isGraph = path.startsWith("obsp/");
    let cellCount = 0;
    const slices = contributions.map((contribution): Slice => {
      const { cells, parts, kept, count } = contribution;
      const columns = isLayer(path) ? { geneMap: genes.maps.get(contribution) } : isGraph && { linksFrom: cellCount };
      cellCount += count;
      return { label: cells.label, part: parts.get(path), rows: cells.cellCount, kept, keptRows: count, ...columns };
    });
    return this.#stack(path, slices, isLayer(path) ? genes.count : isGraph ? cellCount : undefined, contributions);
  }

  /** The inputs that have it have it alike, so the first gives it. */
  async #ofGenes(path: string, contribution: Contribution, genes: GeneAxis): Promise<WrittenPart | undefined> {
    const [part, map, isSquare] = [
      contribution.parts.get(path) as SidePart,
      genes.maps.get(contribution),
      path.startsWith("varp/"),
    ];
    // A table must follow the genes' names, and raw is written anew as a whole.
    if (contribution.isStored && map?.length === genes.count && part.form !== "table" && axisOf(path) === "var")
      return undefined;
    const slices = map && geneSlices(contribution.cells.label, part, map, genes.count, isSquare);
    if (slices) return this.#stack(path, slices, isSquare ? genes.count : undefined);
    this.#leaveOut(contribution.cells.label, path, "since its genes are in another order than the output's");
    return undefined;
  }

  /** Reads each matrix once, and fills `parts` and `state`. `embeddings` are the names that the output's have taken. */
  async plan(embeddings: Iterable<string>): Promise<void> {
    if (!this.#kept) return;
    const { chain, session } = this.#pipeline;
    const contributions = this.#contributions(this.#kept);
    const paths = new Set(
      contributions.flatMap(({ parts }) => [...parts.keys()]).filter((path) => !this.#isOfLostCells(path)),
    );
    const taken = new Set([...Array.from(embeddings, (name) => `obsm/${name}`), ...publishedParts(chain.models)]);
    const genes = {
      count: this.#geneCount,
      maps: new Map(contributions.map((contribution) => [contribution, contribution.geneMap])),
    };
    const raw = paths.has(RAW) ? await this.#rawGenes(contributions) : undefined;
    for (const path of paths) {
      const holder = contributions.find(({ parts }) => parts.has(path)) as Contribution;
      const [axis, own] = [axisOf(path), path.startsWith("raw/") ? raw : genes];
      if (!own?.count) continue;
      if (taken.has(wholeOf(path)) && !holder.isStored) {
        this.#leaveOut(holder.cells.label, path, "whose name the output needs");
        continue;
      }
      const part =
        axis === "obs"
          ? await this.#ofCells(path, contributions, own)
          : axis
            ? await this.#ofGenes(path, holder, own)
            : { ...(holder.parts.get(path) as SidePart & { form: "copy" }), path };
      if (part) this.parts.push(path === RAW && part.form === "matrix" ? { ...part, genes: raw?.tables } : part);
    }
    if (this.#lacking.length > 0)
      session.notice(
        `${this.#carrying.path}: some cells came without ${listNames(this.#lacking, 20)}, and have missing values there, or empty rows in a sparse matrix.`,
      );
  }

  /** With the inputs' gene matrices and entries of `uns`. One whose name it has, such as scanpy's `PCs`, becomes NAME_input. */
  beneath<Data extends GeneData>(data: Data): Data {
    const [geneMatrices, saved] = [new Map(data.geneMatrices), new Map(data.saved)];
    const { held } = this.#inheritance;
    const taken = [
      ...savedGroups(saved).map((group) => `uns/${group}`),
      ...Array.from(geneMatrices.keys(), (name) => `varm/${name}`),
    ];
    const used = new Set([...taken, ...[...held.keys(), ...this.parts.map(({ path }) => path)].map(wholeOf)]);
    for (const [path, value] of held) {
      if (this.#isOfLostCells(path)) continue;
      const whole = wholeOf(path);
      const free = taken.includes(whole) ? freshName(`${whole}_input`, (name) => used.has(name)) : whole;
      const name = free.slice(free.indexOf("/") + 1) + path.slice(whole.length);
      if ("width" in value) geneMatrices.set(name, value);
      else saved.set(name, value);
    }
    return { ...data, geneMatrices, saved };
  }
}
