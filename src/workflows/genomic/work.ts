import { readEnds } from "../../store/genomic/end-reader.ts";
import { writeTrack } from "../../store/genomic/tracks.ts";
import type { Work } from "../../stream/contracts.ts";
import { analyseSegments } from "./analyse-segments.ts";
import { cutSegments } from "./cut-segments.ts";
import { fitFactors } from "./fit-factors.ts";
import { parkRegions } from "./park-regions.ts";
import { readSavedFactors } from "./saved-factors.ts";
import { spellRegions } from "./spell-regions.ts";

export const genomicWork: Work = {
  jobs: [readSavedFactors, parkRegions, fitFactors, spellRegions, readEnds, cutSegments, analyseSegments, writeTrack],
};
