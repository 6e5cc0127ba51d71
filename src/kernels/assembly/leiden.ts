// The steps of Leiden clustering, each on one run of a graph's rows, of which the first is that of node `first`.
// A `table` has two numbers for each group of nodes: its degree, and a sum of weights that is zero between calls.
import { addF64, Bytes, Float32s, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

/** Less than this, times a node's degree, is rounding. */
const LEAST_GAIN: f64 = 1e-7;

function weightAt(weights: usize, index: u32): f64 {
  return <f64>load<f32>(weights + (index << 2));
}

function entryOf(table: usize, group: u32): usize {
  return table + (group << 4);
}

/** Sums a row's weights by the group at their other end. Returns the number of groups, which it lists in `touched`. */
function sumByGroup(
  indices: usize,
  weights: usize,
  from: u32,
  to: u32,
  node: u32,
  groups: usize,
  table: usize,
  touched: usize,
): u32 {
  // Apart from the sums, many of these loads can wait for memory at once.
  for (let link = from; link < to; link++) setU32(touched, link - from, u32At(groups, u32At(indices, link)));
  let count: u32 = 0;
  for (let link = from; link < to; link++) {
    if (u32At(indices, link) === node) continue;
    const group = u32At(touched, link - from);
    const sum = load<f64>(entryOf(table, group), 8);
    store<f64>(entryOf(table, group), sum + weightAt(weights, link), 8);
    setU32(touched, count, group);
    count += <u32>(sum === 0);
  }
  return count;
}

/** A random order of the numbers below `count`. */
export function shuffledRows(count: u32, seed: u32, order: Uint32s): void {
  let state = <u64>seed;
  for (let i: u32 = 0; i < count; i++) {
    state = state * 6364136223846793005 + 1442695040888963407;
    const place = <u32>(((state >> 32) * <u64>(i + 1)) >> 32);
    setU32(order, i, u32At(order, place));
    setU32(order, place, i);
  }
}

export function sumRows(offsets: Uint32s, weights: Float32s, rows: u32, sums: Float32s): void {
  for (let row: u32 = 0; row < rows; row++) {
    let sum: f64 = 0;
    for (let link = u32At(offsets, row), end = u32At(offsets, row + 1); link < end; link++)
      sum += weightAt(weights, link);
    store<f32>(sums + (row << 2), <f32>sum);
  }
}

/**
 * Moves each active node to the cluster of highest gain, and wakes the neighbours that it has left. `unused` holds the
 * next number for a new cluster, and the first that is too high. Returns the sum of the gains.
 */
export function moveNodes(
  offsets: Uint32s,
  indices: Uint32s,
  weights: Float32s,
  first: u32,
  rows: u32,
  order: Uint32s,
  touched: Uint32s,
  degrees: Float32s,
  scale: f64,
  table: Float64s,
  clusters: Uint32s,
  active: Bytes,
  unused: Uint32s,
): f64 {
  let gained: f64 = 0;
  for (let i: u32 = 0; i < rows; i++) {
    const row = u32At(order, i);
    const node = first + row;
    if (!load<u8>(active + node)) continue;
    store<u8>(active + node, 0);
    const from = u32At(offsets, row);
    const to = u32At(offsets, row + 1);
    const own = u32At(clusters, node);
    const degree = weightAt(degrees, node);
    const cost = scale * degree;
    const rest = load<f64>(entryOf(table, own)) - degree;

    // Most nodes stay, since all their other links together could not outweigh those to their own cluster.
    let inside: f64 = 0;
    let loop: f64 = 0;
    for (let link = from; link < to; link++) {
      const other = u32At(indices, link);
      const bits = u32At(weights, link);
      if (other === node) loop += <f64>reinterpret<f32>(bits);
      else inside += <f64>reinterpret<f32>(bits & -(<u32>(u32At(clusters, other) === own)));
    }
    const staying = inside - cost * rest;
    if (staying >= degree - loop - inside) continue;

    const count = sumByGroup(indices, weights, from, to, node, clusters, table, touched);
    store<f64>(entryOf(table, own), rest);
    let best = own;
    let highest = staying + LEAST_GAIN * degree;
    for (let j: u32 = 0; j < count; j++) {
      const cluster = u32At(touched, j);
      const entry = entryOf(table, cluster);
      const gain = load<f64>(entry, 8) - cost * load<f64>(entry);
      store<f64>(entry, 0, 8);
      best = select(cluster, best, gain > highest);
      highest = select(gain, highest, gain > highest);
    }
    if (highest < 0 && u32At(unused, 0) < u32At(unused, 1)) {
      best = u32At(unused, 0);
      highest = 0;
      setU32(unused, 0, best + 1);
    }
    addF64(entryOf(table, best), degree);
    if (best === own) continue;
    gained += highest - staying;
    setU32(clusters, node, best);
    for (let link = from; link < to; link++) {
      const other = u32At(indices, link);
      store<u8>(active + other, load<u8>(active + other) | <u8>(u32At(clusters, other) !== best));
    }
  }
  return gained;
}

/** Each node that is still `alone` joins the part of its own cluster with the highest gain, if that is positive. */
export function refineNodes(
  offsets: Uint32s,
  indices: Uint32s,
  weights: Float32s,
  first: u32,
  rows: u32,
  order: Uint32s,
  touched: Uint32s,
  degrees: Float32s,
  scale: f64,
  table: Float64s,
  clusters: Uint32s,
  alone: Bytes,
  parts: Uint32s,
): void {
  for (let i: u32 = 0; i < rows; i++) {
    const row = u32At(order, i);
    const node = first + row;
    if (!load<u8>(alone + node)) continue;
    const count = sumByGroup(
      indices,
      weights,
      u32At(offsets, row),
      u32At(offsets, row + 1),
      node,
      parts,
      table,
      touched,
    );
    const own = u32At(clusters, node);
    const degree = weightAt(degrees, node);
    let best = node;
    let highest: f64 = 0;
    for (let j: u32 = 0; j < count; j++) {
      // A part has the number of its first node.
      const part = u32At(touched, j);
      const entry = entryOf(table, part);
      const gain = load<f64>(entry, 8) - scale * degree * load<f64>(entry);
      store<f64>(entry, 0, 8);
      if (gain > highest && u32At(clusters, part) === own) {
        best = part;
        highest = gain;
      }
    }
    if (best === node) continue;
    addF64(entryOf(table, best), degree);
    setU32(parts, node, best);
    store<u8>(alone + best, 0);
  }
}

/** Copies the rows of the parts from `firstPart` on to each part's place in `ends`, as pairs of a part and a weight. */
export function gatherLinks(
  offsets: Uint32s,
  indices: Uint32s,
  weights: Float32s,
  first: u32,
  rows: u32,
  parts: Uint32s,
  firstPart: u32,
  partCount: u32,
  ends: Uint32s,
  links: Uint32s,
): void {
  for (let row: u32 = 0; row < rows; row++) {
    const part = u32At(parts, first + row) - firstPart;
    if (part >= partCount) continue;
    let at = u32At(ends, part);
    for (let link = u32At(offsets, row), end = u32At(offsets, row + 1); link < end; link++, at++) {
      setU32(links, 2 * at, u32At(parts, u32At(indices, link)));
      setU32(links, 2 * at + 1, u32At(weights, link));
    }
    setU32(ends, part, at);
  }
}

/** Makes rows of the gathered links from `start` on, with one link for each other part. `sums` are zero between calls. */
export function mergeLinks(
  links: Uint32s,
  start: u32,
  ends: Uint32s,
  rows: u32,
  sums: Float64s,
  offsets: Uint32s,
  indices: Uint32s,
  weights: Float32s,
): void {
  let count: u32 = 0;
  let at = start;
  setU32(offsets, 0, 0);
  for (let row: u32 = 0; row < rows; row++) {
    for (const end = u32At(ends, row); at < end; at++) {
      const other = u32At(links, 2 * at);
      const sum = f64At(sums, other);
      setF64(sums, other, sum + weightAt(links, 2 * at + 1));
      setU32(indices, count, other);
      count += <u32>(sum === 0);
    }
    for (let link = u32At(offsets, row); link < count; link++) {
      store<f32>(weights + (link << 2), <f32>f64At(sums, u32At(indices, link)));
      setF64(sums, u32At(indices, link), 0);
    }
    setU32(offsets, row + 1, count);
  }
}

function rootOf(parents: usize, start: u32): u32 {
  let node = start;
  while (u32At(parents, node) !== node) {
    setU32(parents, node, u32At(parents, u32At(parents, node)));
    node = u32At(parents, node);
  }
  return node;
}

/** Joins the trees of nodes that a link within a cluster connects, under the lowest. Returns the weight of those links. */
export function joinLinked(
  offsets: Uint32s,
  indices: Uint32s,
  weights: Float32s,
  first: u32,
  rows: u32,
  clusters: Uint32s,
  parents: Uint32s,
): f64 {
  let inside: f64 = 0;
  for (let row: u32 = 0; row < rows; row++) {
    const node = first + row;
    const own = u32At(clusters, node);
    let root = node;
    for (let link = u32At(offsets, row), end = u32At(offsets, row + 1); link < end; link++) {
      const other = u32At(indices, link);
      if (other > node || u32At(clusters, other) !== own) continue;
      inside += weightAt(weights, link) * (other === node ? 1 : 2);
      const theirs = rootOf(parents, other);
      setU32(parents, max(root, theirs), min(root, theirs));
      root = min(root, theirs);
    }
  }
  return inside;
}
