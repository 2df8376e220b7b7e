import type { Ordering, Term, Windowed } from "../syntax.ts"
import { aggregates } from "./aggregates.ts"
import { evaluate, type Scope, sortedBy } from "./evaluate.ts"
import { groupsOf } from "./values.ts"
import type { World } from "./world.ts"

/** The window's value for each row of one partition, which is in order. */
const over = (world: World, { value: { name, args, type }, orderBy, rows }: Windowed, partition: Array<Scope>) => {
  const [argument, distance] = args
  const values = partition.map((scope) => argument ? evaluate(world, argument, scope) : 1)
  const ties = groupsOf(partition, (scope) => orderBy.map(({ term }) => evaluate(world, term, scope)))
  const shift = distance?.op === "value" ? Number(distance.value) : 1
  // A frame can hold other rows on its way.
  if (rows && name in aggregates) aggregates[name](values.filter((each) => each !== null), world, type, argument?.type)
  return partition.map((scope, at) => {
    const level = ties.findIndex(({ items }) => items.includes(scope))
    const { items: tied } = ties[level]
    const first = partition.indexOf(tied[0])
    const end = name in aggregates || orderBy.length === 0 ? first + tied.length - 1 : at
    const [from, to] = rows ? rows.map((offset) => at + offset) : [0, end]
    const frame = values.filter((_, place) => place >= from && place <= to)
    if (name in aggregates) return aggregates[name](frame.filter((each) => each !== null), world, type, argument?.type)
    return {
      rowNumber: at + 1,
      rank: first + 1,
      denseRank: level + 1,
      lag: values[at - shift],
      lead: values[at + shift],
      firstValue: frame.at(0),
      lastValue: frame.at(-1),
    }[name] ?? null
  })
}

/** The same rows, with the values of the windows among `terms`. `keys` settle the order of tied rows. */
export const withWindows = (
  world: World,
  scopes: ReadonlyArray<Scope>,
  terms: ReadonlyArray<Term>,
  keys: ReadonlyArray<Ordering>,
): Array<Scope> => {
  const found = new Map(scopes.map((scope) => [scope, new Map<Term, unknown>()]))
  for (const window of terms.filter((term) => term.op === "window")) {
    for (const { items } of groupsOf(scopes, (scope) => window.partitionBy.map((by) => evaluate(world, by, scope)))) {
      const partition = sortedBy(world, items, [...window.orderBy, ...keys])
      over(world, window, partition).forEach((value, at) => found.get(partition[at])!.set(window, value))
    }
  }
  return scopes.map((scope) => ({ ...scope, windows: found.get(scope)! }))
}
