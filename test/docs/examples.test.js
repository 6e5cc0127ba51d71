import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/cli.js";
import { afterCommands, examplesIn, pages, RUNNERS, runExamples } from "../support/examples.js";

const cases = pages.flatMap((page) =>
  Object.keys(RUNNERS)
    .filter((language) => examplesIn(page, language).length > 0)
    .map((language) => [language, page]),
);

test.skipIf(process.platform === "win32").each(cases)("the %s examples of %s run", (language, page) => {
  if (language === "sh" && examplesIn(page, "python").length > 0) afterCommands(page);
  else runExamples(page, language);
});

test.each(pages)("the links in %s lead somewhere", (page) => {
  const links = [...readFileSync(join(root, page), "utf8").matchAll(/\]\(([\w./-]+)(#[\w-]+)?\)/g)];
  expect(links.map(([, path]) => path).filter((path) => !existsSync(join(root, dirname(page), path)))).toEqual([]);
});
