/** The order of the leaves when a few vectors are clustered by Euclidean distance and complete linkage. */
export function clusteredOrder(vectors: readonly (readonly number[])[]): number[] {
  const distances = vectors.map((a) => vectors.map((b) => Math.hypot(...a.map((x, i) => x - b[i]))));
  const clusters = new Map(vectors.map((_, i) => [i, [i]]));
  while (clusters.size > 1) {
    let [first, second] = [-1, -1];
    for (const a of clusters.keys())
      for (const b of clusters.keys())
        if (a < b && (first < 0 || distances[a][b] < distances[first][second])) [first, second] = [a, b];
    clusters.get(first)?.push(...(clusters.get(second) ?? []));
    clusters.delete(second);
    for (const other of clusters.keys())
      distances[first][other] = distances[other][first] = Math.max(distances[first][other], distances[second][other]);
  }
  return [...clusters.values()].flat();
}
