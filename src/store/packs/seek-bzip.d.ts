declare module "seek-bzip" {
  interface Input {
    readByte(): number;
    read(target: Uint8Array, offset: number, length: number): number;
  }

  /** Decodes one stream, and reads no further. */
  const bunzip: { decode(input: Input, output: { writeByte(byte: number): void }): void };
  export default bunzip;
}
