import type { ColumnType, EnumType, IntegerType } from "../../model/ColumnType.ts"
import { indexedLength, integerRange, widestDecimal } from "../../model/internal/values/types.ts"

// Storage types: reading them from SQL, naming them, and telling which holds which.

/** `decimal(10, 2) unsigned` is named `decimal unsigned`, with the sizes 10 and 2. */
export const splitType = (sqlType: string): { name: string; sizes: Array<number> } => ({
  name: sqlType.replace(/ ?\(.*\)/s, "").toLowerCase(),
  sizes: /\(([\d, ]+)\)/.exec(sqlType)?.[1].split(",").map(Number) ?? [],
})

export const integer = (bits: IntegerType["bits"], unsigned = false): IntegerType => ({
  kind: "integer",
  bits,
  unsigned,
})

const integers = ([8, 16, 32, 53, 64] as const).flatMap((bits) => [integer(bits), integer(bits, true)])

/** The integer type that a column's check holds it to. */
export const limitedInteger = (limit: string): IntegerType | undefined => {
  const range = limit.replace(/"[^"]*"|`[^`]*`/g, "").match(/(?<!\w)-?\d+/g)?.join()
  return integers.find((type) => integerRange(type).join() === range)
}

export const sized = (kind: "text" | "bytes", length: number | undefined): ColumnType =>
  length === undefined ? { kind } : { kind, length }

/** The length that a column's check holds it to. */
export const limitedLength = (limit: string): number | undefined => Number(/<= (\d+)$/.exec(limit)?.[1]) || undefined

export const decimal = ([precision, scale = 0]: ReadonlyArray<number>): ColumnType | undefined =>
  precision === undefined
    ? widestDecimal
    : precision <= widestDecimal.precision && scale <= Math.min(precision, widestDecimal.scale)
    ? { kind: "decimal", precision, scale }
    : undefined

export const enumerated = (type: EnumType): ColumnType => ({ kind: "text", length: indexedLength, enum: type })

/** Two types are stored alike if this is the same for both. */
export const describeType = (type: ColumnType): string => {
  switch (type.kind) {
    case "integer":
      return type.bits === 53 ? "safe integer" : `${type.unsigned ? "uint" : "int"}${type.bits}`
    case "decimal":
      return `decimal(${type.precision}, ${type.scale})`
    case "float":
      return `float${type.bits}`
    case "text":
    case "bytes":
      if (type.enum !== undefined) return `${type.enum.name || "enum"}(${type.enum.values.join(", ")})`
      return type.length === undefined ? type.kind : `${type.kind}(${type.length})`
    case "json":
      return type.items === undefined ? "json" : `array of ${describeType(type.items)}`
    default:
      return type.kind
  }
}

export const sameType = (left: ColumnType | undefined, right: ColumnType | undefined): boolean =>
  (left && describeType(left)) === (right && describeType(right))

/** Whether every value of `from` is one of `to`. */
export const holds = (to: ColumnType | undefined, from: ColumnType | undefined): boolean => {
  if (to === undefined || from === undefined) return to === from
  if (from.kind === "integer") {
    const [min, max] = integerRange(from)
    if (to.kind === "integer") return integerRange(to)[0] <= min && integerRange(to)[1] >= max
    if (to.kind === "decimal") return to.precision - to.scale >= String(max).length
    return to.kind === "float" && from.bits <= (to.bits === 32 ? 16 : 53)
  }
  if (from.kind === "decimal" && to.kind === "decimal") {
    return to.scale >= from.scale && to.precision - to.scale >= from.precision - from.scale
  }
  if (from.kind === "float" && to.kind === "float") return to.bits >= from.bits
  if ((from.kind === "text" || from.kind === "bytes") && to.kind === from.kind) {
    if (to.enum !== undefined) return from.enum?.values.every((value) => to.enum?.values.includes(value)) === true
    return (to.length ?? Infinity) >= (from.length ?? Infinity)
  }
  return from.kind === "json" && to.kind === "json" ? holds(to.items, from.items) : from.kind === to.kind
}

const relatedKinds: ReadonlyArray<ReadonlyArray<ColumnType["kind"]>> = [
  ["integer", "decimal", "float", "boolean", "json"],
  ["date", "timestamp"],
  ["uuid", "bytes"],
]

/** Whether a value of `from` can mean anything as one of `to`. */
export const canConvert = ({ kind: from }: ColumnType, { kind: to }: ColumnType): boolean =>
  from === to || from === "text" || to === "text" || (from === "timestamp" && to === "time") ||
  relatedKinds.some((kinds) => kinds.includes(from) && kinds.includes(to))
