import { BigDecimal } from "effect"
import type { Type } from "../syntax.ts"
import { convert, rounded, toDecimal, toFloat } from "./values.ts"
import type { World } from "./world.ts"

const unitsOf = (value: unknown, scale: number) => BigDecimal.scale(toDecimal(value), scale).value

const onIntegers: Record<string, (a: bigint, b: bigint) => bigint | null> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => b === 0n ? null : a / b,
  mod: (a, b) => b === 0n ? null : a % b,
  abs: (a) => a < 0n ? -a : a,
}

const onFloats: Record<string, (a: number, b: number) => number | null> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => b === 0 ? null : a / b,
  abs: Math.abs,
}

type Decimal = BigDecimal.BigDecimal

const onDecimals: Record<string, (a: Decimal, b: Decimal, scale: number) => Decimal | null> = {
  add: (a, b) => BigDecimal.sum(a, b),
  sub: (a, b) => BigDecimal.subtract(a, b),
  mul: (a, b) => BigDecimal.multiply(a, b),
  // One digit more than is kept decides the rounding.
  div: (a, b, scale) =>
    b.value === 0n ? null : rounded(BigDecimal.make(unitsOf(a, scale + 61) / unitsOf(b, 60), scale + 1), scale),
  abs: (a) => BigDecimal.abs(a),
}

export const isArithmetic = (name: string) => name in onIntegers

/** Notes a number that not every database can compute with. */
export const noteLimits = (world: World, type: Type, value: unknown) => {
  if (value === null) return
  if (type.kind === "decimal") {
    const digits = String(BigDecimal.abs(rounded(value, type.scale!)).pipe(BigDecimal.scale(type.scale!)).value).length
    if (digits > 15 || type.scale! > 15) world.differences.add("SQLite's numbers")
    if (digits > 65) world.differences.add("overflow")
  } else if (type.kind === "float") {
    if (!Number.isFinite(value)) world.differences.add("overflow")
  } else if (type.wide) {
    if (String(value).replace("-", "").length > 65) world.differences.add("overflow")
  } else if (BigInt.asIntN(64, BigInt(value as bigint)) !== BigInt(value as bigint)) {
    world.differences.add("overflow")
  }
}

/** The groups of nine digits that a factor takes, on both sides of its point. */
const ninesOf = (value: unknown, { scale = 0 }: Type) =>
  Math.ceil(String(unitsOf(BigDecimal.abs(toDecimal(value)), 0)).length / 9) + Math.ceil(scale / 9)

export const noteFactors = (world: World, factors: ReadonlyArray<unknown>, types: ReadonlyArray<Type>) => {
  if (ninesOf(factors[0], types[0]) + ninesOf(factors[1], types[1]) > 9) world.differences.add("long factors")
}

export const arithmetic = (world: World, name: string, type: Type, [a, b = a]: ReadonlyArray<unknown>) => {
  const result = type.kind === "decimal"
    ? onDecimals[name](toDecimal(a), toDecimal(b), type.scale!)
    : type.kind === "float"
    ? onFloats[name](toFloat(a), toFloat(b))
    : convert(type, onIntegers[name](BigInt(a as bigint), BigInt(b as bigint)))
  for (const each of type.kind === "decimal" ? [a, b, result] : [result]) noteLimits(world, type, each)
  const hasVanished = type.kind === "float" && result === 0 && ["mul", "div"].includes(name) && a !== 0 && b !== 0
  if (hasVanished) world.differences.add("underflow")
  return result
}

export const castNumber = (world: World, to: Type, value: unknown) => {
  if (typeof value === "string" && !/^-?\d+(\.\d+)?$/.test(value)) return null
  if (typeof value === "number" && !Number.isFinite(value)) return null
  const number = typeof value === "boolean" ? Number(value) : value
  const result = to.kind === "float"
    ? toFloat(number)
    : to.kind === "decimal"
    ? rounded(number, to.scale!)
    : convert(to, typeof number === "number" ? BigInt(Math.trunc(number)) : unitsOf(number, 0))
  noteLimits(world, to, result)
  return result
}

export const decimalText = (value: unknown, scale: number) => {
  const units = unitsOf(value, scale)
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, "0")
  return `${units < 0n ? "-" : ""}${scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`}`
}
