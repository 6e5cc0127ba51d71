// Bundles the entry points, since every thread would otherwise spend most of its start on loading small modules.

import { chmodSync, copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, isAbsolute, join } from "node:path";
import { runInThisContext } from "node:vm";
import { build } from "rolldown";
import { importSource } from "./import-source.js";
import { licencesOf } from "./licences.js";

const ENTRIES = {
  library: "./src/index.ts",
  compiler: "./src/cli/compiler.ts",
  host: "./src/cli/host.ts",
  main: "./src/cli/main.ts",
  gateway: "./src/store/buckets/gateway.ts",
  worker: "./src/runtime/worker.ts",
};

/** Packages of many small files or a slow start, which users then need not install. The others load fast as they are, or find files from their own place. */
const BUNDLED =
  /^(@observablehq\/plot|@stdlib|apache-arrow|cli-progress|d3-color|h5wasm|hucre|hyparquet(-writer)?|linkedom|modern-tar|p-limit|zod|zstddec)(\/|$)/;
/** linkedom does without it. */
const OPTIONAL = ["canvas"];

function isExternal(name, importer = "") {
  if (name.startsWith(".") || isAbsolute(name)) return false;
  return importer.includes("node_modules") ? OPTIONAL.includes(name) : !BUNDLED.test(name);
}

/** zod's translations are half of its code. */
const englishOnly = {
  name: "english-only",
  load: {
    filter: { id: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ },
    handler: () => 'export { default as en } from "./en.js";',
  },
};

function replaced(code, pattern, replacement) {
  if (!pattern.test(code)) throw new Error(`The build no longer finds ${pattern}.`);
  return code.replace(pattern, replacement);
}

/** zstddec would load its WebAssembly through fetch, whose start takes each thread 40 ms. And a script cannot wait for it. */
const zstdAtOnce = {
  name: "zstd-at-once",
  transform: {
    filter: { id: /zstddec|batch-body\.ts$/ },
    handler(code, id) {
      if (id.endsWith("batch-body.ts")) return replaced(code, /^await (?=loadZstd)/m, "");
      const instance = 'new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(wasm, "base64")), IMPORT_OBJECT)';
      return replaced(
        code,
        /if \(typeof fetch.*\n\s*else init = .*/,
        `init = Promise.resolve(this._init({ instance: ${instance} }));`,
      );
    },
  },
};

/** h5wasm holds its WebAssembly in a string of 4 MB, which takes as long to parse and decode as all the rest of its start. */
const hdf5AsFile = {
  name: "hdf5-as-file",
  transform: {
    filter: { id: /h5wasm.*hdf5_util\.js$/ },
    handler(code) {
      const finder = /(?<=function findWasmBinary\(\)\{return )binaryDecode\('.*'\)(?=\}function getBinarySync)/s;
      const reading = 'readBinary(new URL("hdf5.wasm", import.meta.url).href)';
      const changed = replaced(code, finder, reading);
      const [decoder] = /function binaryDecode.*?return o\}/.exec(code);
      const bytes = runInThisContext(`(() => { ${decoder} return ${finder.exec(code)[0]}; })()`);
      this.emitFile({ type: "asset", fileName: "chunks/hdf5.wasm", source: Buffer.from(bytes) });
      return changed;
    },
  },
};
const HDF5_NOTICE =
  "h5wasm is by the National Institute of Standards and Technology. Since January 2027, its copy here reads its WebAssembly from hdf5.wasm, and not from a string.";

/** Makes the workers load each module that enters something in the registry, as a step does that has a `model`. */
function workerDefinitions(root) {
  const defines = (file) =>
    /^((export )?const \w+ = )?define\w*(Transform|Collector|Reducer|Jobs?|Readers)\b|^ {2}model: \{$/m.test(
      readFileSync(file, "utf8"),
    );
  const sources = readdirSync(join(root, "src"), { recursive: true }).filter((name) => name.endsWith(".ts"));
  const files = sources.sort().map((name) => join(root, "src", name));
  const imports = files.filter(defines).map((file) => `import ${JSON.stringify(file)};\n`);
  return {
    name: "worker-definitions",
    transform: (code, id) => (id === join(root, ENTRIES.worker) ? code + imports.join("") : null),
  };
}

/** Puts the flags, as data, in the place of the module that makes them from the whole library. */
async function flagsAsData(root) {
  const { SYNTAX } = await importSource(root, "cli/syntax.ts");
  const shared = [...new Set(SYNTAX.flatMap(({ flags }) => flags.map((flag) => JSON.stringify(flag))))];
  const commands = SYNTAX.map(({ flags, ...command }) => ({
    ...command,
    flags: flags.map((flag) => shared.indexOf(JSON.stringify(flag))),
  }));
  const code = `const FLAGS = [${shared}];
    export const SYNTAX = ${JSON.stringify(commands)}.map((command) => ({ ...command, flags: command.flags.map((i) => FLAGS[i]) }));`;
  return { name: "flags-as-data", load: (id) => (id === join(root, "src/cli/syntax.ts") ? code : null) };
}

/** What workers load, as one file in place of some fifty. `--help` and the gateway still load only their own part of it. */
function workerChunk(root) {
  const loadedBy = (entry, graph) => {
    const ids = new Set([join(root, entry)]);
    for (const id of ids) for (const imported of graph.getModuleInfo(id)?.importedIds ?? []) ids.add(imported);
    return ids;
  };
  let members;
  return {
    includeDependenciesRecursively: false,
    name(id, graph) {
      if (!members) {
        members = loadedBy(ENTRIES.worker, graph);
        members.delete(join(root, ENTRIES.worker));
        for (const light of ["main", "gateway"])
          for (const shared of loadedBy(ENTRIES[light], graph)) members.delete(shared);
      }
      return members.has(id) ? "core" : null;
    },
  };
}

/** See src/runtime/loader.ts. */
const importThroughLoader = {
  name: "import-through-loader",
  renderChunk: (code) => code.replace(/(?<![\w.$])import\(/g, "importModule("),
};

/** The files that Node starts from, by their paths in dist/. Each hands one chunk to the loader. */
function entryFiles(chunks) {
  const chunk = (name) => chunks.find((each) => each.isEntry && each.name === name);
  const load = (name) => `load(${JSON.stringify(basename(chunk(name).fileName))})`;
  const fromModule = (folder) => `import { createRequire } from "node:module";
const { load, saveCompiledCode } = createRequire(import.meta.url)("${folder}/runtime/loader.cjs");`;
  const fromScript = 'const { load } = require("./loader.cjs");';
  // Compiled code holds only for the flags that it was made under, so those come first.
  const tuned = `${fromModule("..")}\n${load("compiler")}.tuneCompiler();`;
  return {
    "index.js": `${fromModule(".")}\nexport const { ${chunk("library").exports.join(", ")} } = ${load("library")};`,
    "cli/main.js": `#!/usr/bin/env node\n${tuned}\nawait ${load("main")}.main();\nif (!process.exitCode) saveCompiledCode();`,
    "cli/host.js": `${tuned}\nawait ${load("host")}.main();`,
    "runtime/gateway.cjs": `${fromScript}\n${load("gateway")};`,
    "runtime/worker.cjs": `${fromScript}\nmodule.exports = ${load("worker")}.runJob;`,
  };
}

export async function bundle(root) {
  const dist = join(root, "dist");
  for (const folder of ["chunks", "cli"]) rmSync(join(dist, folder), { recursive: true, force: true });
  // All bundles lie two folders deep, like the sources that find files from their own place.
  const names = "chunks/[name]-[hash].cjs";
  const { output } = await build({
    cwd: root,
    input: ENTRIES,
    preserveEntrySignatures: "allow-extension",
    platform: "node",
    external: isExternal,
    plugins: [
      englishOnly,
      zstdAtOnce,
      hdf5AsFile,
      workerDefinitions(root),
      await flagsAsData(root),
      importThroughLoader,
    ],
    checks: { circularDependency: false, pluginTimings: false },
    output: {
      dir: "dist",
      format: "cjs",
      strict: true,
      entryFileNames: names,
      chunkFileNames: names,
      comments: false,
      codeSplitting: { groups: [workerChunk(root)] },
    },
  });
  await build({
    cwd: root,
    input: "./src/runtime/loader.ts",
    platform: "node",
    output: { file: "dist/runtime/loader.cjs", format: "cjs", strict: true },
  });
  mkdirSync(join(dist, "cli"));
  for (const [path, code] of Object.entries(entryFiles(output))) writeFileSync(join(dist, path), `${code}\n`);
  writeFileSync(
    join(dist, "licences.txt"),
    `The files in chunks/ hold code of these packages.\n${HDF5_NOTICE}\n\n${licencesOf(output)}\n`,
  );
  copyFileSync(join(root, "src/runtime/cluster/bridge.py"), join(dist, "runtime/bridge.py"));
  chmodSync(join(dist, "cli/main.js"), 0o755);
}
