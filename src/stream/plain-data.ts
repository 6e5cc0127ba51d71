// Plain data as bytes. It comes back as it would from another thread: each typed array has a buffer of its own.
import { Deserializer, Serializer } from "node:v8";

export function encodeData(data: unknown): Buffer {
  const writer = new Serializer();
  writer.writeHeader();
  writer.writeValue(data);
  return writer.releaseBuffer();
}

export function decodeData(bytes: Uint8Array): unknown {
  const reader = new Deserializer(bytes);
  reader.readHeader();
  return reader.readValue();
}
