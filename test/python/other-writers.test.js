import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, info } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { temporaryFolder, temporaryPath } from "../support/files.js";
import { readAll } from "../support/reading.js";
import { peer } from "./peer.js";

test("what scipy's mmwrite and pandas write is read as mmread reads it", async () => {
  const folder = temporaryFolder();
  const { cells, ids, symbols, written } = peer("other_writers.py", "mtx", folder);
  const banners = Object.values(written).map(({ banner }) => banner);
  for (const kind of ["array integer skew-symmetric", "array integer symmetric", "pattern general", "unsigned-integer"])
    expect(banners.join()).toContain(kind);
  for (const [name, { rows }] of Object.entries(written)) {
    const found = await readAll(join(folder, name), { columns: ["barcode"] });
    expect(found, name).toMatchObject({ rows, columns: { barcode: cells }, source: { genes: { ids, symbols } } });
  }
});

test("a modality of what mudata writes comes with its own parts and the global columns", async () => {
  const folder = temporaryFolder();
  const { cells, written } = peer("other_writers.py", "mudata", folder);
  const expectModality = async (path, options, places, width) => {
    const columns = ["barcode", "sample", "leiden", "global:leiden", "place"];
    expect(await readAll(path, { ...options, layer: "counts", columns }), path).toMatchObject({
      rows: places.map((place) => written.counts[place].slice(0, width)),
      columns: {
        barcode: places.map((place) => cells[place]),
        sample: places.map((place) => `P${place % 3}`),
        leiden: places.map((place) => `own${place % 2}`),
        "global:leiden": places.map((place) => `joint${place}`),
        place: places,
      },
    });
  };
  for (const name of ["plain.h5mu", "gzip.h5mu", "v2.zarr", "v3.zarr"]) {
    const path = join(folder, name);
    await expectModality(path, {}, written.rows.rna, 6);
    await expectModality(path, { modality: "prot" }, written.rows.prot, 3);
    const { output, notices } = await convert(path, { output: temporaryPath("out.zarr"), threads: 2 });
    expect(notices.join()).toMatch(/read the modality "rna"; `modality` chooses "prot".*left out "obsm\/X_wnn"/);
    await expectModality(output, {}, written.rows.rna, 6);
    expect((await info(output)).layers).toEqual(["counts", "raw"]);
    expect((await openPath(path, {})).cells.reading).toMatchObject({
      counts: "mod/rna/X",
      leftOut: ["mod/prot", "obsm/X_wnn"],
    });
  }
  await expectModality(join(folder, "stale.h5mu"), {}, [5, 1, 2], 6);
});
