// The public surface is a promise: the files in test/fixtures/surface may gain lines, but must not lose any.
import { expect, test } from "vitest";
import { program } from "../../src/cli/program.ts";
import * as cellbrook from "../../src/index.ts";

test("the exports are pinned", () =>
  expect(`${Object.keys(cellbrook).sort().join("\n")}\n`).toMatchFileSnapshot("../fixtures/surface/exports.txt"));

test("the commands and flags are pinned", () => {
  const linesOf = (command, name = command.name()) => [
    `${name} ${command.usage()}`,
    ...command.options.map(({ flags }) => `${name} ${flags}`).sort(),
    ...command.commands.flatMap((inner) => linesOf(inner, `${name} ${inner.name()}`)),
  ];
  const lines = program(new AbortController().signal).commands.flatMap((command) => linesOf(command));
  return expect(`${lines.join("\n")}\n`).toMatchFileSnapshot("../fixtures/surface/commands.txt");
});
