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

const read = (path) => readFileSync(path, "utf8");
const linksIn = (page) => [...read(join(root, page)).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)];

function anchorsIn(path) {
  const headings = read(path).match(/(?<=^#+ ).*/gm);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test.each(pages)("the links in %s lead somewhere", (page) => {
  const broken = linksIn(page).filter(([, path, anchor]) => {
    const target = path === "" ? join(root, page) : join(root, dirname(page), path);
    return !existsSync(target) || (anchor !== undefined && !anchorsIn(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README leads to every page", () => {
  const linked = linksIn("README.md").map(([, path]) => path);
  expect(pages.filter((page) => !linked.includes(page))).toEqual(["README.md"]);
});
