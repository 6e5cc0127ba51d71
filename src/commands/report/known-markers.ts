// The genes that people look at first to tell cell types apart. Mouse symbols mostly differ only in their letter case.

import { withoutGenome } from "../../stream/genomes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

/** A type is drawn only where two of its genes agree, so each needs at least two. */
const BY_CELL_TYPE = {
  "Immune cells": "PTPRC CD53",
  "T cells": "CD3D CD3E CD4 IL7R CCR7 SELL S100A4 CD8A CD8B CD8B1 GZMK FOXP3 IL2RA",
  "NK cells": "NKG7 GNLY GZMB KLRD1 NCAM1 NCR1 KLRB1C",
  "B cells": "MS4A1 CD79A CD79B CD19",
  "Plasma cells": "JCHAIN IGJ MZB1 SDC1",
  Monocytes: "CD14 LYZ LYZ2 S100A8 S100A9 LY6C2 FCGR3A MS4A7 ITGAM",
  Macrophages: "CD68 CD163 C1QA CSF1R MRC1 ADGRE1",
  "Dendritic cells": "FCER1A CST3 CD1C CLEC9A XCR1 ITGAX HLA-DRA H2-AA LILRA4 IL3RA SIGLECH",
  Neutrophils: "FCGR3B CSF3R MPO LY6G",
  "Mast cells": "KIT CPA3 TPSAB1",
  Platelets: "PPBP PF4",
  "Red cells": "HBB HBA1 HBB-BS HBA-A1 GYPA",
  "Stem cells": "CD34 SPINK2 PROM1 LGR5 POU5F1 NANOG SOX2",
  "Dividing cells": "MKI67 TOP2A",
  Interferon: "ISG15 IFIT1 MX1",
  Epithelium: "EPCAM CDH1 KRT8 KRT18 KRT19 KRT5 KRT14 FOXJ1 MUC2",
  Endothelium: "PECAM1 CDH5 VWF CLDN5 PROX1 LYVE1",
  Fibroblasts: "COL1A1 DCN LUM PDGFRA",
  "Mural cells": "ACTA2 MYH11 PDGFRB RGS5",
  Muscle: "TNNT2 MYH6 ACTA1 PAX7",
  Adipocytes: "ADIPOQ PLIN1",
  Neurons: "RBFOX3 SNAP25 SLC17A7 SLC17A6 GAD1 GAD2 PVALB SST VIP DCX",
  Astrocytes: "GFAP AQP4 SLC1A3",
  Oligodendrocytes: "MBP PLP1 MOG OLIG2",
  Microglia: "P2RY12 TMEM119 CX3CR1",
  Liver: "ALB APOA1",
  Lung: "SFTPC AGER SCGB1A1",
  Kidney: "NPHS2 LRP2 UMOD AQP2",
  Pancreas: "INS INS1 INS2 GCG PPY PRSS1 CHGA",
  Melanocytes: "MLANA PMEL",
};

export interface KnownMarker {
  readonly gene: number;
  readonly cellType: string;
}

/** Those that the cells have, in the order of the list. Of two genes with one symbol, it takes that with more counts. */
export function knownMarkers({ genes, chain }: Pipeline): KnownMarker[] {
  const bySymbol = new Map<string, KnownMarker & { counts: number }>();
  for (const [cellType, all] of Object.entries(BY_CELL_TYPE))
    for (const symbol of all.split(" ")) bySymbol.set(symbol, { cellType, gene: -1, counts: 0 });
  const totals = chain.dataset.geneColumns.find(({ name }) => name === "total_counts")?.values;
  for (const [gene, symbol] of genes.symbols.entries()) {
    const best = bySymbol.get(withoutGenome(symbol).toUpperCase());
    const total = totals instanceof Float64Array ? totals[gene] : Number.NaN;
    const counts = Number.isNaN(total) ? 1 : Math.abs(total);
    if (best && counts > best.counts) Object.assign(best, { gene, counts });
  }
  return [...bySymbol.values()].filter(({ gene }) => gene >= 0);
}
