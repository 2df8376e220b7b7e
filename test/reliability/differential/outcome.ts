import { BigDecimal, DateTime } from "effect"

// What the model expects, and whether a database's answer is that.

/** A failed call. The model gives more than one tag for a write that breaks several rules at once. */
export class Failure {
  readonly tags: ReadonlyArray<string>
  constructor(...tags: ReadonlyArray<string>) {
    this.tags = [...new Set(tags)]
  }
}

/** The rows of a query that has no order. */
export class AnyOrder {
  readonly rows: ReadonlyArray<unknown>
  constructor(rows: ReadonlyArray<unknown>) {
    this.rows = rows
  }
}

/** A sum of floats, which depends on the order in which they are added. */
export class Roughly {
  readonly value: number
  readonly error: number
  constructor(value: number, error: number) {
    this.value = value
    this.error = error
  }
}

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === "object" && value !== null

const matchesInAnyOrder = (expected: ReadonlyArray<unknown>, actual: ReadonlyArray<unknown>) => {
  const left = [...actual]
  return expected.length === actual.length && expected.every((row) => {
    const at = left.findIndex((other) => matches(row, other))
    return at >= 0 && left.splice(at, 1)
  })
}

export const matches = (expected: unknown, actual: unknown): boolean => {
  if (expected instanceof Failure) return actual instanceof Failure && expected.tags.includes(actual.tags[0])
  if (expected instanceof AnyOrder) return Array.isArray(actual) && matchesInAnyOrder(expected.rows, actual)
  if (expected instanceof Roughly) {
    return typeof actual === "number" && Math.abs(actual - expected.value) <= expected.error
  }
  if (!isObject(expected) || !isObject(actual)) return expected === actual
  if (BigDecimal.isBigDecimal(expected)) return BigDecimal.isBigDecimal(actual) && BigDecimal.equals(expected, actual)
  if (DateTime.isDateTime(expected)) return DateTime.isDateTime(actual) && DateTime.Equivalence(expected, actual)
  if (expected instanceof Date) return actual instanceof Date && expected.getTime() === actual.getTime()
  const keys = Object.keys(expected)
  return actual instanceof expected.constructor && keys.length === Object.keys(actual).length &&
    keys.every((key) => key in actual && matches(expected[key], actual[key]))
}
