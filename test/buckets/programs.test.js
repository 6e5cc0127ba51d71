import { expect, test } from "vitest";
import { fit, loadAnalysis, logTransform, open, project, saveAnalysis, scale, write } from "../../src/index.ts";
import { atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { epochOf, expectRefusal } from "../support/reading.js";
import { newBucket } from "./support/servers.js";

test.each(KINDS)(
  "a store in %s gives the same mini-batches, analyses and copies from a bucket as from disk",
  async (kind) => {
    const [bucket, store] = [await newBucket("s3"), await atlasOf(kind, [first, second])];
    const [here, there] = [await open(store), await open(await bucket.upload(store, `atlas.${kind}`), bucket.options)];
    const options = { size: 16, epoch: 1, columns: ["sample"], embeddings: ["X_pca"] };
    expect(await epochOf(there, { ...options, threads: 2 })).toEqual(await epochOf(here, options));

    const analysis = await fit(here, [logTransform(), scale()], inThread);
    await saveAnalysis(analysis, { ...bucket.options, output: bucket.at(`models.${kind}`) });
    expect(await loadAnalysis(bucket.at(`models.${kind}`), bucket.options)).toEqual(analysis);
    const [wanted, fetched] = [temporaryPath(`a.${kind}`), temporaryPath(`a.${kind}`)];
    await write(project(here, analysis), { ...inThread, output: wanted });
    await write(project(there, analysis), { ...inThread, output: fetched });
    // The source's endpoint serves the output too.
    await write(project(there, analysis), { ...inThread, output: bucket.at(`a.${kind}`) });
    for (const found of [contentsOf(fetched), await bucket.contents(`a.${kind}`)])
      expect(found).toEqual(contentsOf(wanted));
    expect(await epochOf(there, options)).toEqual(await epochOf(here, options));
    there.close();
  },
);

test("blocks of one's own go to a bucket, and leave nothing there after a bad one", async () => {
  const [bucket, output] = [await newBucket("s3"), temporaryPath("a.zarr")];
  const stream = (last) => ({ geneIds: first.geneIds, blocks: [{ counts: first.counts }, last] });
  const options = { ...bucket.options, output: bucket.at("a.zarr") };
  await expectRefusal(write(stream({ counts: [[1]] }), options), /Block 2/);
  expect(await bucket.contents("a.zarr")).toEqual({});
  await write(stream({ counts: second.counts }), options);
  await write(stream({ counts: second.counts }), { ...inThread, output });
  expect(await bucket.contents("a.zarr")).toEqual(contentsOf(output));
});
