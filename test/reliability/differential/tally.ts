import type { Case } from "./generate/scenario.ts"
import { AnyOrder, Failure } from "./outcome.ts"

const isEmpty = (result: unknown): boolean => {
  if (result instanceof AnyOrder) return isEmpty(result.rows)
  if (Array.isArray(result)) return result.every(isEmpty)
  if (typeof result === "object" && result !== null) return "items" in result && isEmpty(result.items)
  return result === null || result === 0 || result === false
}

/** How the case ends, by the model. */
export const endingOf = ({ operation, expected, before, after }: Case) => {
  if (expected instanceof Failure) {
    return expected.tags.length > 1 ? "error: one of several" : `error: ${expected.tags[0]}`
  }
  if (operation.call === "transaction") {
    return (expected as Array<unknown>).at(-1) instanceof Failure
      ? "transaction: rolled back"
      : "transaction: committed"
  }
  if (before === after) return isEmpty(expected) ? "read: nothing" : "read: rows"
  const wrote = Object.keys(before).some((table) =>
    before[table].length !== after[table].length || after[table].some((row) => !before[table].includes(row))
  )
  return wrote ? "write: rows changed" : "write: nothing changed"
}

/** The share of each name among `total` cases. */
export const shares = (names: ReadonlyArray<string>, total: number) =>
  [...Map.groupBy(names, (name) => name)]
    .map(([name, { length }]) => ({ name, count: length, percent: 100 * length / total }))
    .sort((a, b) => b.count - a.count)
