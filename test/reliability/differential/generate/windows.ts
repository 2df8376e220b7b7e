import { type Call, call, int, type Term, value, type Windowed } from "../syntax.ts"
import { aggregate, picked, type Vocabulary } from "./terms.ts"

const frames = [[-Infinity, 0], [-Infinity, Infinity], [0, Infinity], [-1, 1], [-2, 0], [-2, -1], [1, 2]] as const

const notDistinct = (words: Vocabulary): Call => {
  const made = aggregate(words)
  return made.name === "countDistinct" ? { ...made, name: "count" } : made
}

/** A window over the rows of a table, or over groups if `term` yields only what a group has. */
export const windowed = (words: Vocabulary, term: () => Term, isGrouped: boolean): Windowed => {
  const { dice } = words
  const picking = (name: string, ...rest: Array<Term>) => {
    const among = term()
    return call(name, picked(among), among, ...rest)
  }
  const computed = dice.weighted(
    [2, () => call(dice.pick(["rowNumber", "rank", "denseRank"]), int)],
    [2, () => picking(dice.pick(["lag", "lead"]), ...dice.list(0, 1, () => value(int, dice.between(0, 2))))],
    [2, () => picking(dice.pick(["firstValue", "lastValue"]))],
    [4, () => isGrouped ? picking(dice.pick(["min", "max"])) : notDistinct(words)],
  )
  return {
    op: "window",
    value: computed,
    partitionBy: dice.list(0, dice.between(0, 2), term),
    orderBy: dice.list(0, 2, () => ({ term: term(), descending: dice.chance(0.5) })),
    rows: dice.maybe(0.4, () => dice.pick(frames)),
    type: computed.type,
  }
}
