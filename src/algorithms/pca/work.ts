import type { Work } from "../../stream/contracts.ts";
import { blockProduct } from "./block-product.ts";
import { sampleSpreads } from "./drift.ts";
import { gramMatrix } from "./gram.ts";
import { pcaTransform } from "./model.ts";

export const pcaWork: Work = { transforms: [pcaTransform], taps: [gramMatrix, blockProduct, sampleSpreads] };
