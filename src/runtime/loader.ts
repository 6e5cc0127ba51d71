// Loads the bundles into a thread. They are CommonJS, since Node 20 takes V8's compiled code only for scripts. Without
// that code, each thread of each command would parse some two megabytes again.
import {
  closeSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { cachedDataVersionTag } from "node:v8";
import { Script } from "node:vm";

const CHUNKS = fileURLToPath(new URL("../chunks", import.meta.url));
/** A smaller file is parsed as fast as its code is read. */
const FEWEST_CHARACTERS = 10_000;

const user = process.getuid?.();
const cacheFolder = join(tmpdir(), `cellbrook-compiled-${user ?? "code"}`);

/** Whoever can write there can run code as this user. On Windows the temporary folder is the user's own. */
function isCacheUsable(): boolean {
  const stats = process.env.NODE_DISABLE_COMPILE_CACHE ? undefined : lstatSync(cacheFolder);
  return stats?.isDirectory() === true && (user === undefined || (stats.uid === user && (stats.mode & 0o077) === 0));
}

/** A chunk's name has the hash of its content, and the tag stands for V8's version and flags. */
const cachePath = (name: string) =>
  join(cacheFolder, `${name}-${process.version}-${process.arch}-${cachedDataVersionTag()}`);

function readCode(name: string): Buffer | undefined {
  try {
    return isCacheUsable() ? readFileSync(cachePath(name)) : undefined;
  } catch {
    return undefined;
  }
}

const modules = new Map<string, { exports: unknown }>();
const uncached = new Map<string, Script>();
const requirePackage = createRequire(import.meta.url);
const requireAny = (name: string) => (name.startsWith("./") ? load(basename(name)) : requirePackage(name));
/** The build puts it in the place of `import`, which a script lacks. */
const importModule = (name: string) => import(name);

/** Gives the exports of a file in dist/chunks. */
export function load(name: string): unknown {
  const known = modules.get(name);
  if (known) return known.exports;
  const filename = join(CHUNKS, name);
  const source = `(function (exports, require, module, __filename, importModule) {${readFileSync(filename, "utf8")}\n})`;
  const isLarge = source.length >= FEWEST_CHARACTERS;
  const script = new Script(source, { filename, cachedData: isLarge ? readCode(name) : undefined });
  if (isLarge && script.cachedDataRejected !== false) uncached.set(name, script);
  const module = { exports: {} };
  modules.set(name, module);
  try {
    script.runInThisContext()(module.exports, requireAny, module, filename, importModule);
  } catch (error) {
    modules.delete(name);
    throw error;
  }
  return module.exports;
}

/** V8 does not notice damage, so a file gets its name only once it is on the disk. */
function writeCode(name: string, code: Buffer): void {
  const draft = `${cachePath(name)}.${process.pid}`;
  const file = openSync(draft, "wx", 0o600);
  try {
    try {
      writeFileSync(file, code);
      fsyncSync(file);
    } finally {
      closeSync(file);
    }
    renameSync(draft, cachePath(name));
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Keeps what this thread had to compile, for later threads and processes. Only the command line calls it. */
export function saveCompiledCode(): void {
  if (uncached.size === 0 || process.env.NODE_DISABLE_COMPILE_CACHE) return;
  try {
    if (!lstatSync(cacheFolder, { throwIfNoEntry: false })) mkdirSync(cacheFolder, { mode: 0o700 });
    if (isCacheUsable()) for (const [name, script] of uncached) writeCode(name, script.createCachedData());
  } catch {
    // The next command compiles it again.
  }
}
