// The options that most commands share: how a job runs, how it reaches buckets, and what it may replace.
import type { Executor, Progress } from "../stream/contracts.ts";
import { type OptionsOf, optionTable } from "../stream/option-table.ts";
import { DEFAULT_BLOCK_SIZE } from "../stream/range.ts";
import type { ClusterOutput } from "./cluster/output.ts";

const isListenerOf =
  <Heard>() =>
  (value: unknown): value is (heard: Heard) => void =>
    typeof value === "function";

/** Those of which the history keeps nothing do not bear on the result. */
export const EXECUTION_OPTIONS = optionTable({
  threads: {
    about: "Worker threads; results do not depend on their number",
    type: "integer",
    min: 1,
    max: 1024,
    usually: "one for each core",
    record: "nothing",
  },
  memory: {
    about: "Memory for the whole process, such as 1G; less means fewer threads, and a job that cannot fit is refused",
    type: (value): value is number | string => typeof value === "number" || typeof value === "string",
    expects: 'a size such as "2G", or a number of bytes',
    usually: "256M a thread, at least 512M",
    value: "size",
    record: "nothing",
  },
  scratch: {
    about: "Where temporary files go",
    type: "text",
    usually: "beside a local output, else the system's folder",
    value: "folder",
    record: "nothing",
  },
  cluster: {
    about: "Make the passes on a Dask cluster: tcp://HOST:PORT, tls://HOST:PORT or a scheduler file",
    type: "text",
    value: "address",
    record: "nothing",
  },
  seed: { about: "The seed of every random choice", type: "integer", min: 0, max: 2 ** 32 - 1, default: 0 },
  blockSize: {
    about: "Non-zeros in a block of cells, or rows in one of a genomic table; it changes results only by rounding",
    type: "integer",
    min: 1,
    max: 2 ** 24,
    default: DEFAULT_BLOCK_SIZE,
  },
  signal: {
    about: "Cancels the work",
    type: (value): value is AbortSignal => value instanceof Object && "aborted" in value,
    expects: "an AbortSignal",
    record: "nothing",
  },
  onProgress: {
    about: "Hears how far each stage has come",
    type: isListenerOf<Progress>(),
    expects: "a function",
    record: "nothing",
  },
  onNotice: {
    about: "Hears at once what was guessed, dropped or renamed; results list the same notices",
    type: isListenerOf<string>(),
    expects: "a function",
    record: "nothing",
  },
});

export interface ExecutionOptions extends OptionsOf<typeof EXECUTION_OPTIONS> {
  /** @internal Takes the place of the worker threads. */
  executor?: Executor;
  /** @internal What a cluster's workers write to. */
  clusterOutput?: ClusterOutput;
}

export const REMOTE_OPTIONS = optionTable({
  endpoint: {
    about: "The server of s3:// or gs:// addresses, such as http://localhost:9000",
    type: "text",
    usually: "the vendor's, or as its environment variables say",
    value: "url",
    record: "nothing",
  },
  anonymous: {
    about: "Send no credentials, as for a public bucket",
    type: "boolean",
    default: false,
    record: "nothing",
  },
});

export interface RemoteOptions extends OptionsOf<typeof REMOTE_OPTIONS> {}

/** Those of a command that writes. */
export const GENERAL_OPTIONS = optionTable({
  ...EXECUTION_OPTIONS,
  ...REMOTE_OPTIONS,
  overwrite: {
    about: "Replace existing output, once the new one is complete",
    type: "boolean",
    default: false,
    record: "nothing",
  },
});

export const OUTPUT_FOLDER = {
  about: "The folder to write",
  type: "path",
  required: true,
  value: "folder",
  heading: "Output",
  file: "written",
  record: "nothing",
} as const;
