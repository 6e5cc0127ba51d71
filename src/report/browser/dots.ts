// Stamps dots into the canvas's pixels. That is quick enough to follow the mouse, and needs no WebGL.

/** The pixels of a dot: their offsets from its centre, and how much of each it covers. */
type Stamp = readonly (readonly [dx: number, dy: number, cover: number])[];

export function disc(radius: number): Stamp {
  const offsets = Array.from({ length: 2 * Math.ceil(radius) + 1 }, (_, i) => i - Math.ceil(radius));
  return offsets
    .flatMap((dy) => offsets.map((dx) => [dx, dy, Math.min(1, radius + 0.5 - Math.hypot(dx, dy))] as const))
    .filter(([, , cover]) => cover > 0);
}

export function stamp({ data, width, height }: ImageData, shape: Stamp, x: number, y: number, colour: number): void {
  const [column, row] = [Math.round(x), Math.round(y)];
  const [red, green, blue] = [colour >> 16, (colour >> 8) & 255, colour & 255];
  for (const pixel of shape) {
    const across = column + pixel[0];
    const down = row + pixel[1];
    if (across < 0 || down < 0 || across >= width || down >= height) continue;
    const at = 4 * (down * width + across);
    data[at] += pixel[2] * (red - data[at]);
    data[at + 1] += pixel[2] * (green - data[at + 1]);
    data[at + 2] += pixel[2] * (blue - data[at + 2]);
  }
}
