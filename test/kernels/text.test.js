import fc from "fast-check";
import { expect, test } from "vitest";
import { kernels } from "../../src/kernels/index.ts";
import { withArena } from "../../src/kernels/memory.ts";

test("parseFields gives what Number() does, or hands the field back", () => {
  const field = fc.oneof(
    fc.nat(12).map(String),
    fc.double({ noNaN: true }).map(String),
    fc.integer().map((n) => String(n / 1000)),
    fc.string({ unit: fc.constantFrom(..."0123456789.e-+ x"), maxLength: 24 }),
  );
  fc.assert(
    fc.property(fc.array(field, { minLength: 1 }), fc.integer({ min: 1, max: 12 }), (fields, count) =>
      withArena((arena) => {
        const line = fields.join(";");
        const [out, odd] = [arena.float64(count), arena.uint32(3 * count + 1)];
        const oddCount = kernels.parseFields(arena.copyBytes(Buffer.from(`${line}\n`)), 59, 46, count, out, odd);
        expect(oddCount < 0).toBe(count > fields.length);
        if (oddCount < 0) return;
        const handed = new Map();
        for (let i = 0; i < 3 * oddCount; i += 3) handed.set(odd[i], line.slice(odd[i + 1], odd[i + 2]));
        for (const [i, text] of fields.slice(0, count).entries()) {
          if (/^\d{1,15}$/.test(text)) expect(handed.has(i)).toBe(false);
          expect(handed.get(i) ?? out[i]).toBe(handed.has(i) ? text : Number(text.trim() || "none"));
        }
        expect(odd[3 * count]).toBe(fields.slice(0, count).join(";").length);
      }),
    ),
    { numRuns: 1000 },
  );
});

test("tripletsFromRun lists the values that are not zero", () => {
  fc.assert(
    fc.property(
      fc.array(fc.oneof(fc.constant(0), fc.double())),
      fc.nat(),
      fc.nat(),
      fc.boolean(),
      (values, cell, gene, isAlongCells) =>
        withArena((arena) => {
          const out = arena.bytes(16 * values.length);
          const count = kernels.tripletsFromRun(
            arena.copyFloat64(values),
            values.length,
            cell,
            gene,
            isAlongCells,
            out,
          );
          const view = new DataView(out.buffer, out.byteOffset);
          const found = Array.from({ length: count }, (_, i) => [
            view.getUint32(16 * i, true),
            view.getUint32(16 * i + 4, true),
            view.getFloat64(16 * i + 8, true),
          ]);
          const wanted = values.map((value, i) => (isAlongCells ? [cell + i, gene, value] : [cell, gene + i, value]));
          expect(found).toEqual(wanted.filter(([, , value]) => value !== 0));
        }),
    ),
  );
});
