// What bridge.py reports, as sentences.
import { CellbrookError } from "../../stream/errors.ts";
import { version } from "../version.ts";

export interface Problem {
  readonly problem:
    | "python"
    | "dask"
    | "bridge"
    | "scheduler"
    | "lost"
    | "node"
    | "package"
    | "version"
    | "nodeVersion"
    | "daskVersion"
    | "task";
  readonly detail?: string;
  readonly worker?: string;
}

const ELSEWHERE = "install it at that path, or name its place in";

export function clusterError(address: string, { problem, detail: given = "", worker }: Problem): CellbrookError {
  const detail = given.replace(/\s+/g, " ").trim().slice(0, 300).replace(/\.$/, "");
  const sentences: Record<Problem["problem"], string> = {
    python: `a cluster needs Python, and ${detail} was not found; install it, or name it in CELLBROOK_PYTHON`,
    dask: `a cluster needs Dask, which Python cannot import (${detail}); pip install "dask[distributed]", or name a Python that has it in CELLBROOK_PYTHON`,
    bridge: `the Python process that speaks to Dask ended (${detail}); check that it is Python 3.10 or later, with the cluster's version of Dask`,
    scheduler: `no Dask scheduler answers there (${detail.replace(/^in <[^>]*>: /, "") || "timed out"}); start one with \`dask scheduler\`, or check the address`,
    lost: "the Dask scheduler was lost; start it again, and repeat the command",
    node: `the worker ${worker} has no Node at ${detail}; ${ELSEWHERE} CELLBROOK_WORKER_NODE`,
    package: `the worker ${worker} has no cellbrook at ${detail}; ${ELSEWHERE} CELLBROOK_WORKER_PACKAGE`,
    version: `the worker ${worker} has cellbrook ${detail}, and this is ${version}; install the same version on both`,
    nodeVersion: `the worker ${worker} has Node ${detail}, which would not give the results of Node ${process.versions.node} here; install the same version on both, or name it in CELLBROOK_WORKER_NODE`,
    daskVersion: `${worker ? `the worker ${worker}` : "the scheduler"} has Dask ${detail}; install the same version on both, or name a Python that has it in CELLBROOK_PYTHON`,
    task: `a task failed on ${worker ? `the worker ${worker}` : "the cluster"} (${detail}); check that the workers have enough memory`,
  };
  return new CellbrookError("io", `${address}: ${sentences[problem]}.`);
}
