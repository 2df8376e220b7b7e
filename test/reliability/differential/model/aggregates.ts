import { Roughly } from "../outcome.ts"
import type { Type } from "../syntax.ts"
import { arithmetic } from "./numbers.ts"
import { compare, groupsOf, toFloat } from "./values.ts"
import type { World } from "./world.ts"

type Aggregate = (values: ReadonlyArray<unknown>, world: World, result: Type, argument: Type) => unknown

const total = (values: ReadonlyArray<unknown>, world: World, type: Type) => {
  // The database adds in any order, so the largest subtotals count too.
  for (const sign of [1, -1]) {
    values.filter((value) => compare(value, 0) === sign).reduce((a, b) => arithmetic(world, "add", type, [a, b]), 0)
  }
  return values.reduce((a, b) => arithmetic(world, "add", type, [a, b]), 0)
}

const roughly = (values: ReadonlyArray<unknown>, divisor: number) => {
  const sum = (numbers: Array<number>) => numbers.reduce((a, b) => a + b) / divisor
  return new Roughly(sum(values.map(toFloat)), sum(values.map(toFloat).map(Math.abs)) * 1e-14)
}

/** Each is given the values that are not NULL. */
export const aggregates: Record<string, Aggregate> = {
  count: (values) => values.length,
  countDistinct: (values) => groupsOf(values, (value) => [value]).length,
  min: (values) => values.toSorted(compare).at(0) ?? null,
  max: (values) => values.toSorted(compare).at(-1) ?? null,
  sum: (values, world, type) =>
    values.length === 0 ? null : type.kind === "float" ? roughly(values, 1) : total(values, world, type),
  avg: (values, world, type, argument) =>
    values.length === 0
      ? null
      : type.kind === "float"
      ? roughly(values, values.length)
      : arithmetic(world, "div", type, [total(values, world, argument), values.length]),
}
