// Gets between this thread and the disk.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const CHANGES = ["mkdirSync", "mkdtempSync", "renameSync", "rmSync", "rmdirSync", "truncateSync"];

/** Calls `before(call, path, target)` ahead of everything that changes or syncs a file. Returns what undoes this. */
export function interceptWrites(before) {
  const [original, { open, rm }] = [{ ...fs }, fs.promises];
  const paths = new Map();
  for (const name of CHANGES) {
    fs[name] = (...args) => {
      before(name.replace("Sync", ""), ...args);
      return original[name](...args);
    };
  }
  fs.openSync = (path, flags = "r", ...rest) => {
    if (flags !== "r") before("open", path);
    const descriptor = original.openSync(path, flags, ...rest);
    paths.set(descriptor, path);
    return descriptor;
  };
  fs.writeSync = (descriptor, ...rest) => {
    if (paths.has(descriptor)) before("write", paths.get(descriptor));
    return original.writeSync(descriptor, ...rest);
  };
  fs.promises.open = async (path, ...rest) => {
    const handle = await open(path, ...rest);
    const sync = handle.sync.bind(handle);
    return Object.assign(handle, { sync: async () => sync(before("sync", path)) });
  };
  fs.promises.rm = async (path, options) => rm(path, options, before("rm", path));
  syncBuiltinESMExports();
  return () => {
    for (const name of [...CHANGES, "openSync", "writeSync"]) fs[name] = original[name];
    Object.assign(fs.promises, { open, rm });
    syncBuiltinESMExports();
  };
}

export async function whileIntercepting(before, work) {
  const undo = interceptWrites(before);
  try {
    return await work();
  } finally {
    undo();
  }
}

export function diskError(code, syscall, path) {
  return Object.assign(new Error(`${code}: injected, ${syscall}`), { code, syscall, path });
}
