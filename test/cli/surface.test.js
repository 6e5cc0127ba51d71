// The public surface is a promise: the files in test/fixtures/surface may gain lines, but must not lose any.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { program } from "../../src/cli/program.ts";
import * as cellbrook from "../../src/index.ts";
import { root } from "../support/cli.js";
import { readExports } from "../support/declarations.js";
import { pages } from "../support/examples.js";

const exported = readExports();
const fieldsOf = (name) => exported.find((one) => one.name === name).fields;
const pinned = (lines, file) => expect(`${lines.join("\n")}\n`).toMatchFileSnapshot(`../fixtures/surface/${file}`);

/** A step's options are pinned as its exported type. */
const withoutTable = (signature) => signature.replace(/OptionsOf<.*>/, "OptionsOf<…>");

/** The commands that do something, by their whole names. */
function commandsOf(parent, lead = "") {
  return parent.commands.flatMap((command) => {
    const name = lead + command.name();
    return command.commands.length > 0 ? commandsOf(command, `${name} `) : [[name, command]];
  });
}
const commands = commandsOf(program(new AbortController().signal)).sort(([a], [b]) => (a < b ? -1 : 1));

test("the functions are pinned", () => {
  const values = exported.filter(({ name, fields }) => !fields || name === "CellbrookError");
  expect(values.map(({ name }) => name)).toEqual(Object.keys(cellbrook).sort());
  return pinned(
    values.flatMap(({ name, signatures }) => (signatures.length > 0 ? signatures.map(withoutTable) : name)),
    "exports.txt",
  );
});

test("the types are pinned, with their fields and choices", () => {
  const shared = ["ExecutionOptions", "OpenOptions", "SelectCellsOptions", "FilterCellsOptions"];
  const linesOf = ({ name, fields }) => {
    const bases = shared.filter((base) => base !== name && fieldsOf(base).every((field) => fields.includes(field)));
    const own = fields.filter((field) => !bases.some((base) => fieldsOf(base).includes(field)));
    return [name, ...bases.map((base) => `${name} includes ${base}`), ...own.map((field) => name + field)];
  };
  return pinned(exported.filter(({ fields }) => fields).flatMap(linesOf), "types.txt");
});

test("the commands and flags are pinned", () =>
  pinned(
    commands.flatMap(([name, command]) =>
      [command.usage(), ...command.options.map(({ flags }) => flags).sort()].map((line) => `${name} ${line}`),
    ),
    "commands.txt",
  ));

test("every function has a comment, and the manual names every export but a function's options and result", () => {
  const page = readFileSync(join(root, "docs/library.md"), "utf8");
  const followsFunction = (name) =>
    /(Options|Result)$/.test(name) &&
    name.replace(/^./, (first) => first.toLowerCase()).replace(/(Options|Result)$/, "") in cellbrook;
  const names = exported.map(({ name }) => name);
  expect(names.filter((name) => !page.includes(`\`${name}\``) && !followsFunction(name))).toEqual([]);
  expect(exported.filter(({ name, comment }) => name in cellbrook && comment === "")).toEqual([]);
});

test("an editor shows the sentence and the default of an option", () => {
  const options = exported.filter(({ name }) => name.endsWith("Options"));
  const bare = options.flatMap(({ name, comments }) =>
    Object.keys(comments).flatMap((field) => (comments[field] ? [] : `${name}.${field}`)),
  );
  expect(bare).toEqual([]);
  const { comments } = options.find(({ name }) => name === "RunOptions");
  expect(comments.minGenes).toBe("Keep cells that detect at least this many genes. Default: 200.");
});

test("the manual names only flags that exist", () => {
  const flags = new Set(commands.flatMap(([, { options }]) => options.map(({ long }) => long)));
  const strays = pages.flatMap((page) => {
    const text = readFileSync(join(root, page), "utf8");
    const spans = text.match(/(?<=`)(--[a-z]|cellbrook ).*?(?=`)|(?<=^(\$ )?)cellbrook .*/gm) ?? [];
    const named = spans.flatMap((span) => span.match(/--[a-z][a-z\d-]*/g) ?? []);
    return named.filter((flag) => flag !== "--help" && !flags.has(flag)).map((flag) => `${page}: ${flag}`);
  });
  expect(strays).toEqual([]);
});
