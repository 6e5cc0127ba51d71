import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as cellbrook from "../../src/index.ts";
import { root } from "../support/cli.js";

test("a step refuses the options of other steps, and can pick its own from among them", () => {
  const { filterCells } = cellbrook;
  expect(() => filterCells({ minCells: 3 })).toThrow('filterCells has no option "minCells"');
  expect(filterCells.from({ minCells: 3, minGenes: 5 }).name).toBe("filterCells");
});

test("a kind of model is asked for only in the folder that defines it", () => {
  const sources = readdirSync(join(root, "src"), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => [name.replace(/[^\\/]+$/, ""), name, readFileSync(join(root, "src", name), "utf8")]);
  const definition = /defineTransform<\w+>\(\{\s+kind: "(\w+)"|defineStep<.*>\(\{\s+name: "(\w+)"/g;
  const homes = new Map(
    sources.flatMap(([folder, , text]) => [...text.matchAll(definition)].map(([, a, b]) => [a ?? b, folder])),
  );
  expect([homes.get("pca"), homes.get("scale")]).toEqual([join("algorithms/pca/"), join("algorithms/normalize/")]);
  const strays = sources.flatMap(([folder, name, text]) =>
    [...text.matchAll(/kind [!=]== "(\w+)"/g)]
      .filter(([, kind]) => (homes.get(kind) ?? folder) !== folder)
      .map(([, kind]) => `${name}: ${kind}`),
  );
  expect(strays).toEqual([]);
});

test("the workers know every transform, collector, job and reader that the library defines", async () => {
  const names = (entry) => {
    const script = `const names = [], { set } = Map.prototype;
      Map.prototype.set = function (name, value) { if (this.enter) names.push(name); return set.call(this, name, value); };
      await import(${JSON.stringify(new URL(`../../dist/${entry}`, import.meta.url).href)});
      console.log(JSON.stringify(names));`;
    return JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8" }));
  };
  const [ofLibrary, ofWorkers] = [names("index.js"), names("runtime/worker.cjs")];
  expect(ofLibrary).toContain("pca");
  expect(ofLibrary.filter((name) => !ofWorkers.includes(name))).toEqual([]);
});
