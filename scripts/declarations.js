// Emits the type declarations, and keeps only those that the package's entry point reaches.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const require = createRequire(import.meta.url);
const manifest = require.resolve("typescript/package.json");
const tsc = join(dirname(manifest), require(manifest).bin.tsc);

function reachedFrom(entry) {
  const reached = new Set([entry]);
  for (const file of reached)
    for (const [, module] of readFileSync(file, "utf8").matchAll(/"(\.[^"]*)\.ts"/g))
      reached.add(join(dirname(file), `${module}.d.ts`));
  return reached;
}

/** An entry of a table of options, whose fields all lie one level deeper. */
const OPTION = /^( +)(?:readonly )?\w+: \{\n((?:\1 {4}(?!.*\{$).*\n)+)\1\};/gm;

/** Puts each option's sentence before it as a comment, which the types made from its table keep, and editors show. */
function withOptionComments(declarations) {
  return declarations.replace(OPTION, (entry, indent, fields) => {
    const field = (name) =>
      new RegExp(`^ +(?:readonly )?${name}: ("(?:.*)"|[\\d.e-]+|true|false);$`, "m").exec(fields)?.[1];
    if (!field("about")) return entry;
    const usual = field("default") ?? (field("usually") && JSON.parse(field("usually")));
    return `${indent}/** ${JSON.parse(field("about"))}.${usual ? ` Default: ${usual}.` : ""} */\n${entry}`;
  });
}

/** Types are checked by `npm run typecheck`. */
export function buildDeclarations(root) {
  const stdio = ["ignore", process.stderr, process.stderr];
  execFileSync(process.execPath, [tsc, "--noCheck", "--emitDeclarationOnly"], { cwd: root, stdio });
  const dist = join(root, "dist");
  const needed = reachedFrom(join(dist, "index.d.ts"));
  for (const name of readdirSync(dist, { recursive: true }))
    if (/\.d\.c?ts$/.test(name) && !needed.has(join(dist, name))) rmSync(join(dist, name));
  for (const file of needed) writeFileSync(file, withOptionComments(readFileSync(file, "utf8")));
}
