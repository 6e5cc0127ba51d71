// Bundles the entry points, since every thread would otherwise spend most of its start on loading small modules.

import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { build } from "rolldown";
import { importSource } from "./import-source.js";
import { licencesOf } from "./licences.js";

const ENTRIES = {
  "chunks/library": "./src/index.ts",
  "cli/host": "./src/cli/host.ts",
  "cli/main": "./src/cli/main.ts",
  "runtime/gateway": "./src/store/buckets/gateway.ts",
  "runtime/worker": "./src/runtime/worker.ts",
};

/** Packages of many small files, which users then need not install. The others load fast as they are, or find files from their own place. */
const BUNDLED =
  /^(@observablehq\/plot|@stdlib|apache-arrow|cli-progress|hyparquet-writer|linkedom|p-limit|zod|zstddec)(\/|$)/;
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

/** zstddec would load its WebAssembly from a data: URL through fetch, whose start takes each thread 40 ms. */
const withoutFetch = {
  name: "without-fetch",
  transform: { filter: { id: /zstddec/ }, handler: (code) => code.replace("typeof fetch", '"undefined"') },
};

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
    transform: (code, id) => (id === join(root, ENTRIES["runtime/worker"]) ? code + imports.join("") : null),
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
        members = loadedBy(ENTRIES["runtime/worker"], graph);
        members.delete(join(root, ENTRIES["runtime/worker"]));
        for (const light of ["cli/main", "runtime/gateway"])
          for (const shared of loadedBy(ENTRIES[light], graph)) members.delete(shared);
      }
      return members.has(id) ? "core" : null;
    },
  };
}

export async function bundle(root) {
  const dist = join(root, "dist");
  for (const folder of ["chunks", "cli"]) rmSync(join(dist, folder), { recursive: true, force: true });
  // All bundles lie two folders deep, like the sources that find files from their own place.
  const { output } = await build({
    cwd: root,
    input: ENTRIES,
    preserveEntrySignatures: "allow-extension",
    platform: "node",
    external: isExternal,
    plugins: [englishOnly, withoutFetch, workerDefinitions(root), await flagsAsData(root)],
    checks: { circularDependency: false, pluginTimings: false },
    output: {
      dir: "dist",
      chunkFileNames: "chunks/[name]-[hash].js",
      comments: false,
      codeSplitting: { groups: [workerChunk(root)] },
    },
  });
  await build({
    cwd: root,
    input: "./src/runtime/worker-entry.cts",
    platform: "node",
    external: ["./worker.js"],
    output: { file: "dist/runtime/worker-entry.cjs", format: "cjs" },
  });
  writeFileSync(join(dist, "index.js"), 'export * from "./chunks/library.js";\n');
  writeFileSync(
    join(dist, "licences.txt"),
    `The files in chunks/ hold code of these packages.\n\n${licencesOf(output)}\n`,
  );
  copyFileSync(join(root, "src/runtime/cluster/bridge.py"), join(dist, "runtime/bridge.py"));
  chmodSync(join(dist, "cli/main.js"), 0o755);
}
