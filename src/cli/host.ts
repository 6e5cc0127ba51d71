// The entry point that bridge.py starts on each Dask worker.
import { serveJobs } from "../runtime/cluster/host.ts";

export const main = () => serveJobs(Number(process.argv[2]), process.argv[3]);
