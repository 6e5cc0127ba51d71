// The entry point that bridge.py starts on each Dask worker.
import { serveJobs } from "../runtime/cluster/host.ts";
import { tuneCompiler } from "./compiler.ts";

tuneCompiler();
await serveJobs(Number(process.argv[2]), process.argv[3]);
