// AssemblyScript, built to WebAssembly. Kernels take addresses and lengths, check nothing unless they say so, and
// never allocate. Every allocation is followed by 64 spare bytes, which vector loads and stores may run into.

export * from "./barnes-hut";
export * from "./blosc";
export * from "./convert";
export * from "./count-models";
export * from "./crc32";
export * from "./deconvolution";
export * from "./dense";
export * from "./distinct";
export * from "./eigen";
export * from "./force";
export * from "./genomic";
export * from "./glm-pca";
export * from "./inflate";
export * from "./lz4";
export * from "./lzf";
export * from "./markers";
export * from "./neighbours";
export * from "./packed-entries";
export * from "./panels";
export * from "./products";
export * from "./residuals";
export * from "./rows";
export * from "./sampling";
export * from "./sctransform";
export * from "./shuffle";
export * from "./smoothing";
export * from "./spelling";
export * from "./statistics";
export * from "./terms";
export * from "./text";
export * from "./transforms";
export * from "./triplets";
export * from "./tsne";
export * from "./tweedie";
export * from "./umap";
