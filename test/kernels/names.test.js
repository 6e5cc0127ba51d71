import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

// Neither compiler objects to this, and one of the two would silently take the other's place.
test("no two kernels have the same name", () => {
  const read = (name) => readFileSync(new URL(`../../src/kernels/assembly/${name}.ts`, import.meta.url), "utf8");
  const files = Array.from(read("index").matchAll(/from "\.\/(.*)"/g), ([, name]) => read(name));
  const names = files.flatMap((text) => Array.from(text.matchAll(/^export function (\w+)/gm), ([, name]) => name));
  expect(names).toContain("exponentiateRows");
  expect(names.filter((name, i) => names.indexOf(name) < i)).toEqual([]);
});
