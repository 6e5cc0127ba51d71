import { expect, test } from "vitest";
import { StringEncoder } from "../../src/store/codecs/strings.ts";
import { splitFields, splitVerbatim } from "../../src/store/text/fields.ts";

test("strings are stored as their lengths in bytes and their UTF-8, in runs of any kind", () => {
  const runs = [["CD3E", "", "x".repeat(70_000)], [], [""], ["a", "é", "\0", "🧬"], ["\ud83e", "\uddec"], ["last"]];
  const encoder = new StringEncoder();
  for (const run of runs) encoder.add(run);
  const count = (value) => Buffer.from(Uint32Array.of(value).buffer);
  const each = runs.flat().flatMap((text) => [count(Buffer.byteLength(text)), Buffer.from(text)]);
  expect(Buffer.compare(encoder.chunk(11), Buffer.concat([count(11), ...each]))).toBe(0);
});

test.each(["\t", ",", " "])("a list's lines are split by %j as those of a table are", (separator) => {
  for (const line of ["", "a", " a \t b ,\tc\t", ",,\t\t", "a\u00a0,b\r", '"a,\t" ,\tb'])
    expect(splitVerbatim(line, separator)).toEqual(splitFields(line, separator));
});
