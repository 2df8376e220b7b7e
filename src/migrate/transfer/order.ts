const [unseen, onPath, awaited, done] = [0, 1, 2, 3]

/**
 * The numbers of rows, each after its parents, in groups. A group is one row, or those of a cycle, which only one
 * statement can insert. `parents` has `width` numbers for each row, with -1 for none.
 */
export function* inGroups(parents: Int32Array, width: number): Generator<Array<number>> {
  const states = new Uint8Array(parents.length / width)
  // Not recursive, since a chain can be as long as the file.
  const path = new Int32Array(states.length)
  let group: Array<number> = []
  /** The rows on the path that one in the group refers to. */
  let open = 0
  for (let start = 0; start < states.length; start++) {
    if (states[start] !== unseen) continue
    path[0] = start
    for (let depth = 0; depth >= 0;) {
      const row = path[depth]
      if (states[row] === unseen) states[row] = onPath
      const own = parents.subarray(row * width, (row + 1) * width)
      const next = own.find((parent) => states[parent] === unseen)
      if (next !== undefined) {
        path[++depth] = next
        continue
      }
      if (states[row] === awaited) open--
      states[row] = done
      for (const parent of own) {
        if (states[parent] !== onPath) continue
        states[parent] = awaited
        open++
      }
      depth--
      group.push(row)
      if (open > 0) continue
      yield group
      group = []
    }
  }
}
