// Repulsion among all points, with far cells of a tree standing in for their points (Barnes and Hut 1986).
// A node has 32 bytes: its centre of mass and its mass as f32x4, its box's squared diagonal, the index of the node after
// its descendants, and the first and the end of its sorted points. Nodes lie in depth-first order.
import { Float32s, setU32, Uint32s, u32At } from "./access";
import { pointAt, setPoint, squaredLength } from "./positions";

const DIAGONAL = 16;
const NEXT = 20;
const FIRST = 24;
const END = 28;
const LEAF_POINTS: u32 = 8;
/** So many points share one walk of the tree. */
const GROUP_POINTS: u32 = 48;

/** Moves the points below `middle` on an axis to the front, and returns where the others begin. */
function partition(sorted: usize, order: usize, first: u32, end: u32, axis: u32, middle: f32): u32 {
  const keys = sorted + (axis << 2);
  let low = first;
  let high = end;
  while (true) {
    while (low < high && load<f32>(keys + (low << 4)) < middle) low++;
    while (low < high && !(load<f32>(keys + ((high - 1) << 4)) < middle)) high--;
    if (low === high) break;
    high--;
    const point = pointAt(sorted, low);
    const index = u32At(order, low);
    setPoint(sorted, low, pointAt(sorted, high));
    setU32(order, low, u32At(order, high));
    setPoint(sorted, high, point);
    setU32(order, high, index);
    low++;
  }
  return low;
}

/** Halves the points' box along its longest side, and so on down. Returns the index of the next node. */
function growNode(sorted: usize, order: usize, first: u32, end: u32, nodes: usize, index: u32): u32 {
  const node = nodes + (index << 5);
  let low = pointAt(sorted, first);
  let high = low;
  for (let i = first + 1; i < end; i++) {
    low = f32x4.pmin(low, pointAt(sorted, i));
    high = f32x4.pmax(high, pointAt(sorted, i));
  }
  const sides = f32x4.sub(high, low);
  const mass = <f32>(end - first);
  let next = index + 1;
  let centre = low;
  if (end - first <= LEAF_POINTS) {
    let sum = f32x4.splat(0);
    for (let i = first; i < end; i++) sum = f32x4.add(sum, f32x4.sub(pointAt(sorted, i), low));
    centre = f32x4.add(low, f32x4.div(sum, f32x4.splat(mass)));
  } else {
    const x = f32x4.extract_lane(sides, 0);
    const y = f32x4.extract_lane(sides, 1);
    const axis: u32 = f32x4.extract_lane(sides, 2) > max(x, y) ? 2 : <u32>(y > x);
    v128.store(node, f32x4.mul(f32x4.add(low, high), f32x4.splat(0.5)));
    let split = partition(sorted, order, first, end, axis, load<f32>(node + (axis << 2)));
    // Points that coincide are halved by number.
    if (split === first || split === end) split = (first + end) >> 1;
    const second = growNode(sorted, order, first, split, nodes, next);
    next = growNode(sorted, order, split, end, nodes, second);
    centre = v128.load(node, 32);
    const towardsSecond = f32x4.sub(v128.load(nodes + (second << 5)), centre);
    centre = f32x4.add(centre, f32x4.mul(towardsSecond, f32x4.splat(<f32>(end - split) / mass)));
  }
  v128.store(node, f32x4.replace_lane(centre, 3, mass));
  store<f32>(node, squaredLength(sides), DIAGONAL);
  store<u32>(node, next, NEXT);
  store<u32>(node, first, FIRST);
  store<u32>(node, end, END);
  return next;
}

/**
 * Sorts the points, each with a mass of 1, and returns the number of nodes, which is below twice theirs. `order` is
 * updated to the index of each sorted point; that of the last tree makes the sorting quick.
 */
export function buildTree(positions: Float32s, count: u32, order: Uint32s, sorted: Float32s, nodes: Uint32s): u32 {
  for (let i: u32 = 0; i < count; i++) {
    setPoint(sorted, i, f32x4.replace_lane(pointAt(positions, u32At(order, i)), 3, 1));
  }
  return growNode(sorted, order, 0, count, nodes, 0);
}

/** Lists a group's own points, and then the points and far nodes that act on it. Returns their number. */
function listSources(sorted: usize, nodes: usize, group: usize, openingSquared: f32, sources: usize): u32 {
  const first = load<u32>(group, FIRST);
  let listed: u32 = 0;
  let low = pointAt(sorted, first);
  let high = low;
  for (let i = first, end = load<u32>(group, END); i < end; i++) {
    const point = pointAt(sorted, i);
    low = f32x4.pmin(low, point);
    high = f32x4.pmax(high, point);
    setPoint(sources, listed++, point);
  }
  const last = nodes + (load<u32>(nodes, NEXT) << 5);
  for (let node = nodes; node < last; ) {
    const next = nodes + (load<u32>(node, NEXT) << 5);
    if (node <= group && group < next) {
      node = node === group ? next : node + 32;
      continue;
    }
    const centre = v128.load(node);
    const gap = f32x4.replace_lane(f32x4.sub(centre, f32x4.pmin(f32x4.pmax(centre, low), high)), 3, 0);
    if (load<f32>(node, DIAGONAL) <= openingSquared * squaredLength(gap)) {
      setPoint(sources, listed++, centre);
      node = next;
      continue;
    }
    node += 32;
    if (node !== next) continue;
    for (let i = load<u32>(node - 32, FIRST), end = load<u32>(node - 32, END); i < end; i++) {
      setPoint(sources, listed++, pointAt(sorted, i));
    }
  }
  return listed;
}

/** Stores the sums for the four sources from `own` on, which are among the first `ownCount`. */
function repelFour(sources: usize, listed: u32, own: u32, ownCount: u32, isStudent: bool, out: usize): void {
  const at = sources + (own << 4);
  const x = f32x4(load<f32>(at), load<f32>(at, 16), load<f32>(at, 32), load<f32>(at, 48));
  const y = f32x4(load<f32>(at, 4), load<f32>(at, 20), load<f32>(at, 36), load<f32>(at, 52));
  const z = f32x4(load<f32>(at, 8), load<f32>(at, 24), load<f32>(at, 40), load<f32>(at, 56));
  const selves = i32x4.add(i32x4.splat(own), i32x4(0, 1, 2, 3));
  const one = f32x4.splat(1);
  const least = f32x4.splat(1e-9);
  let sumX = f32x4.splat(0);
  let sumY = sumX;
  let sumZ = sumX;
  let total = sumX;
  for (let i: u32 = 0; i < listed; i++) {
    const source = sources + (i << 4);
    const dx = f32x4.sub(x, v128.load32_splat(source));
    const dy = f32x4.sub(y, v128.load32_splat(source, 4));
    const dz = f32x4.sub(z, v128.load32_splat(source, 8));
    const squares = f32x4.add(f32x4.add(f32x4.mul(dx, dx), f32x4.mul(dy, dy)), f32x4.mul(dz, dz));
    let factor = v128.load32_splat(source, 12);
    if (isStudent) {
      const likeness = f32x4.div(one, f32x4.add(one, squares));
      factor = f32x4.mul(factor, likeness);
      if (i < ownCount) factor = v128.and(factor, i32x4.ne(selves, i32x4.splat(i)));
      total = f32x4.add(total, factor);
      factor = f32x4.mul(factor, likeness);
    } else {
      factor = f32x4.div(factor, f32x4.pmax(f32x4.pmax(squares, f32x4.sqrt(squares)), least));
    }
    sumX = f32x4.add(sumX, f32x4.mul(factor, dx));
    sumY = f32x4.add(sumY, f32x4.mul(factor, dy));
    sumZ = f32x4.add(sumZ, f32x4.mul(factor, dz));
  }
  const lowXY = v128.shuffle<f32>(sumX, sumY, 0, 4, 1, 5);
  const lowZT = v128.shuffle<f32>(sumZ, total, 0, 4, 1, 5);
  const highXY = v128.shuffle<f32>(sumX, sumY, 2, 6, 3, 7);
  const highZT = v128.shuffle<f32>(sumZ, total, 2, 6, 3, 7);
  v128.store(out, v128.shuffle<f32>(lowXY, lowZT, 0, 1, 4, 5));
  v128.store(out, v128.shuffle<f32>(lowXY, lowZT, 2, 3, 6, 7), 16);
  v128.store(out, v128.shuffle<f32>(highXY, highZT, 0, 1, 4, 5), 32);
  v128.store(out, v128.shuffle<f32>(highXY, highZT, 2, 3, 6, 7), 48);
}

/**
 * For the sorted points from `first` to `end`, sums over their gaps u from all others: u / max(|u|², |u|), or if
 * `isStudent` q²·u, with q = 1 / (1 + |u|²) summed in the last lane. A node stands in for its points if its diagonal is
 * at most `opening` times its distance from the group. `sources` has room for all points.
 */
export function repel(
  sorted: Float32s,
  nodes: Uint32s,
  first: u32,
  end: u32,
  opening: f32,
  isStudent: bool,
  sources: Float32s,
  out: Float32s,
): void {
  const last = nodes + (load<u32>(nodes, NEXT) << 5);
  for (let node = nodes; node < last; ) {
    const groupFirst = load<u32>(node, FIRST);
    const groupEnd = load<u32>(node, END);
    const size = groupEnd - groupFirst;
    if (groupFirst < end && groupEnd > first) {
      if (size > GROUP_POINTS) {
        node += 32;
        continue;
      }
      const listed = listSources(sorted, nodes, node, opening * opening, sources);
      // What the last four store beyond the group is overwritten by the next.
      for (let i = max(first, groupFirst); i < min(end, groupEnd); i += 4) {
        const to = out + ((i - first) << 4);
        if (isStudent) inline.always(repelFour(sources, listed, i - groupFirst, size, true, to));
        else inline.always(repelFour(sources, listed, i - groupFirst, size, false, to));
      }
    }
    node = nodes + (load<u32>(node, NEXT) << 5);
  }
}
