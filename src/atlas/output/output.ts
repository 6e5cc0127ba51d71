// Takes what passes through a pipeline into an output of any format.

import { betweenEvents } from "../../runtime/executors.ts";
import type { CellData, Contents, GeneData, StoreWriter, WrittenPart } from "../../store/output/contracts.ts";
import { RepeatFinder, uniqueNames } from "../../store/output/repeated-names.ts";
import { type MatrixPlan, sizingObserver } from "../../store/output/sizes.ts";
import type { WorkBlock } from "../../stream/block.ts";
import type { Chain } from "../../stream/chain.ts";
import { CELL_NAME, embeddingKey } from "../../stream/columns.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { listNames } from "../../stream/errors.ts";
import { type Rider, withRiders } from "../../stream/in-order.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import type { StoreRecord } from "../record.ts";
import { observeScales } from "../scales.ts";
import { originsAmong, type State } from "../state.ts";
import { Carrier } from "./carrier.ts";
import type { Carrying } from "./inheritance.ts";
import { Subset } from "./subset.ts";

export interface OutputSettings {
  /** Absent for an export, for which the steps only gather what it needs. */
  readonly store?: Pick<StoreWriter, "matrixObserver" | "writePart" | "cellObserver">;
  /** Whether the matrix is measured. */
  readonly readsValues: boolean;
  readonly writesValues: boolean;
  /** Without it, the output gets no layers, graphs or the like from its inputs. */
  readonly carrying?: Carrying;
  /** What takes those, if not `store`. */
  readonly partWriter?: Pick<StoreWriter, "writePart">;
  /** Makes what finds repeated names, where it must know of earlier cells. */
  repeatFinder?(): Promise<RepeatFinder>;
  /** Sees the plan before anything is written by it. */
  onPlan?(plan: MatrixPlan, geneCount: number, position: number): void | Promise<void>;
  /** What to write for the cells, given what they have. */
  adapt?(cells: CellData): CellData;
}

type Widths = CellData["embeddings"];

function describeReplaced(chain: Chain): string[] {
  if (chain.dataset.inputs.every(({ cells }) => cells.formatVersion !== undefined)) return [];
  const isKept = (name: string) =>
    chain.computedColumns(chain.end).some((column) => column.name === `${name}_original`);
  const replaced = chain.dataset.columns
    .map(({ name }) => name)
    .filter((name) => chain.isComputed(name) && !isKept(name));
  return replaced.length > 0 ? [`${chain.dataset.label}: its columns ${listNames(replaced)} are computed anew.`] : [];
}

/** Its two steps go among the others of a pipeline. */
export class Output {
  readonly #settings: OutputSettings;
  /** Set if its cells were chosen by more than QC. */
  subset?: Subset;
  #plan?: MatrixPlan;
  #counts?: { pipeline: Pipeline; position: number };
  #cells?: CellData;
  #carrier?: Carrier;
  #riders: Rider[] = [];

  constructor(settings: OutputSettings) {
    this.#settings = settings;
  }

  get plan(): MatrixPlan {
    if (!this.#plan) throw new Error("The counts have not been sized yet.");
    return this.#plan;
  }

  get cellData(): CellData {
    if (!this.#cells) throw new Error("The cells have not been written yet.");
    return this.#cells;
  }

  /** The inputs' layers, graphs and the like, once the cells are written. */
  get parts(): readonly WrittenPart[] {
    return this.#carrier?.parts ?? [];
  }

  /** What those of them that are layers hold. */
  get layerState(): Pick<State, "layers" | "raw"> {
    return this.#carrier?.state ?? { layers: {} };
  }

  /** Adds what the inputs have in `varm` and `uns`, and makes the record tell only of the cells and parts that are there. */
  async complete(made: { data: GeneData; record: StoreRecord }, graphs: Iterable<string> = []) {
    const whole = { ...made, data: this.#carrier?.beneath(made.data) ?? made.data };
    const { data, record } = (await this.subset?.apply(whole)) ?? whole;
    const { columns, embeddings } = this.cellData;
    const carried = this.parts.flatMap(({ path }) => (path.startsWith("obsp/") ? path.slice("obsp/".length) : []));
    const derived = originsAmong(record.state.derived, columns, embeddings.keys(), [...carried, ...graphs]);
    return { data, record: { ...record, state: { ...record.state, ...this.layerState, derived } } };
  }

  /** Takes as X the data at this point: the next pass sizes it, and the one after writes it. */
  counts(): Step {
    const { store, readsValues, writesValues, repeatFinder, onPlan, carrying } = this.#settings;
    const fit = async (pipeline: Pipeline) => {
      const { chain, session } = pipeline;
      const geneCount = pipeline.genes.ids.length;
      this.#counts = { pipeline, position: chain.end };
      this.#riders = [];
      if (readsValues) pipeline.cache();
      this.#carrier = carrying && (await Carrier.open(pipeline, carrying, writesValues));
      const joined = writesValues ? carrying?.store : undefined;
      const refuseMix = carrying && readsValues ? observeScales(pipeline, carrying.options, joined) : undefined;
      this.subset = Subset.watch(pipeline, chain.cellsSettled) ?? this.subset;
      const finder =
        (await repeatFinder?.()) ?? new RepeatFinder(session.scratch.folder("names"), chain.dataset.cellCount);
      const usePlan = async (plan: MatrixPlan) => {
        await refuseMix?.();
        this.#plan = plan;
        await onPlan?.(plan, geneCount, chain.end);
        if (store && writesValues)
          pipeline.attach({ ...(await store.matrixObserver(plan, geneCount, chain.end)), isExplicit: plan.isDense });
      };
      pipeline.attach(
        sizingObserver(chain, { hasValues: readsValues, isForGrowth: store !== undefined }, finder, session, usePlan),
      );
    };
    return { name: "writeCounts", makesPasses: false, fit };
  }

  /** Like `pipeline.observe`, just before `cells`. For an export it waits for the writing, and so adds no pass either. */
  observe<Settings, Partial>(
    pipeline: Pipeline,
    reducer: Reducer<Settings, Partial>,
    settings: Settings,
    done: (result: Partial) => void,
  ): void {
    if (this.#settings.store) pipeline.observe(reducer, settings, done);
    else this.#riders.push({ reducer, settings, done });
  }

  /** Takes the cell columns and embeddings at this point. `inherited` are the inputs' embeddings to keep. */
  cells(
    inherited: Widths | ((pipeline: Pipeline) => Promise<Widths>),
    [sizingTitle, writingTitle] = ["Reading and QC", "Scores"],
  ): Step {
    const { store, partWriter = store, adapt = (cells: CellData) => cells } = this.#settings;
    const fit = async (pipeline: Pipeline) => {
      if (!this.#plan) await pipeline.flush(sizingTitle);
      const { chain, session } = pipeline;
      for (const notice of describeReplaced(chain)) session.notice(notice);
      const kept = typeof inherited === "function" ? await inherited(pipeline) : inherited;
      const subset = this.subset?.dataset === chain.dataset ? this.subset : undefined;
      this.#cells = adapt({
        columns: chain.columns().map((column) => subset?.withKeptLevels(column) ?? column),
        embeddings: new Map([
          ...[...kept].filter(([name]) => this.#carrier?.wants(`obsm/${name}`) !== false),
          ...chain.computedEmbeddings(),
        ]),
      });
      await this.#carrier?.plan(this.#cells.embeddings.keys());
      for (const part of this.parts) await partWriter?.writePart(part);
      if (store) pipeline.attach(await store.cellObserver(this.plan, this.#cells, chain.end));
      await pipeline.flush(writingTitle);
    };
    return { name: "writeCells", makesPasses: true, fit };
  }

  /** Everything, for an export. */
  contents(data: GeneData, naming: Pick<Contents, "fileName" | "table">): Contents {
    if (!this.#counts) throw new Error("The output's steps have not run yet.");
    const [cells, plan, { pipeline, position }] = [this.cellData, this.plan, this.#counts];
    const wanted = [
      CELL_NAME,
      ...cells.columns.map(({ name }) => name),
      ...[...cells.embeddings.keys()].map(embeddingKey),
      ...this.#riders.flatMap(({ reducer, settings }) => reducer.needs?.(settings) ?? []),
    ];
    const riders = this.#riders;
    const read = {
      columns: wanted,
      valuesAt: position,
      ignoresValues: !this.#settings.writesValues,
      isExplicit: plan.isDense,
    };
    async function* blocks(): AsyncGenerator<WorkBlock> {
      let nextCell = 0;
      for await (const block of withRiders(pipeline.blocks("Writing", read), riders.splice(0))) {
        block.columns.set(CELL_NAME, uniqueNames(block, nextCell, plan.repeatFlags));
        nextCell += block.cellCount;
        yield block;
      }
    }
    const collect: Contents["collect"] = (matrix, cellObserver) => {
      const { executor } = pipeline.session;
      if (matrix) pipeline.attach({ ...matrix, position, isExplicit: plan.isDense });
      pipeline.attach({ ...cellObserver, position: pipeline.chain.end });
      for (const { reducer, settings, done } of riders.splice(0)) pipeline.observe(reducer, settings, done);
      return pipeline.flush("Writing", executor.cluster ? betweenEvents : executor);
    };
    const hasValues = this.#settings.writesValues;
    return { ...cells, ...data, ...naming, parts: this.parts, plan, hasValues, blocks, collect };
  }
}
