import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGE_FOLDER = /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/;

function termsOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  if (files.length === 0) throw new Error(`${name} has no licence file, so it cannot be bundled.`);
  const texts = files.sort().map((file) => readFileSync(join(folder, file), "utf8").trim());
  return { title: `${name} ${version}`, text: texts.join("\n\n") };
}

/** The licence and notice of every package that has code in these chunks. Packages with the same text share it. */
export function licencesOf(chunks) {
  const modules = chunks.flatMap(({ modules = {} }) => Object.entries(modules));
  const folders = modules.flatMap(
    ([path, { renderedLength }]) => (renderedLength > 0 && PACKAGE_FOLDER.exec(path)?.[0]) || [],
  );
  const titles = new Map();
  for (const { title, text } of [...new Set(folders)].sort().map(termsOf))
    titles.set(text, [...(titles.get(text) ?? []), title]);
  return [...titles].map(([text, names]) => `${names.join("\n")}\n\n${text}`).join("\n\n----\n\n");
}
