import { expect, test } from "vitest";
import { convert, leiden } from "../../src/index.ts";
import { add, atlasOf, inThread, projected, second } from "../support/atlas.js";
import { graphIn } from "../support/clusters.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { peer } from "./peer.js";

test("igraph finds the clusters connected, with the modularity that is reported, and no better ones", async () => {
  const store = await atlasOf("zarr", simulate({ cells: 3000 }), { components: 10 });
  const { clusterings } = await leiden(store, { ...inThread, resolution: [0.5, 1, 3] });
  const judged = peer("leiden.py", "judge", store, ...clusterings.map((own) => `${own.column}=${own.resolution}`));
  for (const [i, { levels, modularity, igraph, areConnected }] of judged.entries()) {
    expect([levels, areConnected]).toEqual([range(clusterings[i].sizes.length).map(String), true]);
    expect(clusterings[i].modularity).toBeCloseTo(modularity, 6);
    expect(modularity).toBeGreaterThan(igraph - 0.005);
  }
});

test("another program's clusters are not extended, and its graph stays and is clustered only when named", async () => {
  const [own, h5ad, store] = [await atlasOf("zarr"), temporaryPath("a.h5ad"), temporaryPath("a.zarr")];
  await leiden(own, inThread);
  peer("leiden.py", "edit", own, h5ad);
  await convert(h5ad, { ...inThread, output: store });
  expect((await projected(second, store)).columns.leiden).toBeUndefined();

  const theirs = await graphIn(store);
  const { notices } = await leiden(store, { ...inThread, name: "plain" });
  expect(notices.join()).toMatch("another program's, and stays");
  const given = await leiden(store, { ...inThread, name: "given", graph: "connectivities" });
  expect(given.notices.join()).toMatch("no links for 2 cells");
  await leiden(store, { ...inThread, name: "part", graph: "connectivities", where: "given != 0" });
  await expectRefusal(leiden(store, { ...inThread, name: "x", graph: "distances" }), "is not symmetric");
  expect(await graphIn(store)).toEqual(theirs);
  const { columns } = await everythingIn(store);
  expect(columns.plain).toEqual((await everythingIn(own)).columns.leiden);
  const count = columns.given.length;
  expect(columns.given).toEqual(range(count).map((cell) => (cell < count - 2 ? String(cell % 3) : null)));
  expect(columns.part).toEqual(columns.given.map((cluster) => [null, "0", "1"][cluster] ?? null));

  expect((await add(store, second)).notices.join()).toMatch('changed "leiden"');
  const grown = (await everythingIn(store)).columns;
  expect([new Set(grown.leiden.slice(count)), grown.plain.includes(null)]).toEqual([new Set([null]), false]);
  const { changes } = await leiden(store, { ...inThread, overwrite: true, replaceGraph: true });
  expect(changes.written).toContain("obsp/connectivities");
});
