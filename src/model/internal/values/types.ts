import type { ColumnType, DecimalType, EnumType, IntegerType } from "../../ColumnType.ts"
import { invalid } from "../failure.ts"

export const safeInteger: IntegerType = { kind: "integer", bits: 53, unsigned: false }
export const bigInteger: IntegerType = { kind: "integer", bits: 64, unsigned: false }
export const double: ColumnType = { kind: "float", bits: 64 }
export const text: ColumnType = { kind: "text" }
export const bytes: ColumnType = { kind: "bytes" }
export const boolean: ColumnType = { kind: "boolean" }
export const timestamp: ColumnType = { kind: "timestamp", as: "DateTime" }
export const json: ColumnType = { kind: "json" }

/** The widest decimal that all three databases hold: MySQL's limit. */
export const widestDecimal: DecimalType = { kind: "decimal", precision: 65, scale: 30 }

/** Decimals of up to this many digits survive a trip through a double. */
export const doubleDigits = 15

/** The length of plain text and bytes in a key or an index, since MySQL cannot index them unbounded. */
export const indexedLength = 255

export const isNumeric = (type: ColumnType): boolean =>
  type.kind === "integer" || type.kind === "decimal" || type.kind === "float"

export const isUint64 = (type: ColumnType): boolean => type.kind === "integer" && type.bits === 64 && type.unsigned

export const isArrayItem = (type: ColumnType): boolean => type.kind !== "json" && type.kind !== "bytes"

export const enumOf = (type: ColumnType): EnumType | undefined =>
  type.kind === "text" ? type.enum : type.kind === "json" && type.items ? enumOf(type.items) : undefined

/** The enums that these types use, each once. */
export const enumsOf = (types: ReadonlyArray<ColumnType>): Array<EnumType> => {
  const byName = new Map<string, EnumType>()
  for (const each of types.flatMap((type) => enumOf(type) ?? [])) {
    const isTwin = JSON.stringify((byName.get(each.name) ?? each).values) === JSON.stringify(each.values)
    if (!isTwin) invalid(undefined, `Two enums are named "${each.name}", with different values. Define it once.`)
    byName.set(each.name, each)
  }
  return [...byName.values()]
}

export const scaleOf = (type: ColumnType): number => type.kind === "decimal" ? type.scale : 0

export const integerRange = ({ bits, unsigned }: IntegerType): readonly [min: bigint, max: bigint] => {
  const size = 2n ** BigInt(bits)
  if (unsigned) return [0n, size - 1n]
  return bits === 53 ? [1n - size, size - 1n] : [-size / 2n, size / 2n - 1n]
}

/** The type without its size limits, as results and the operands of a comparison have it. */
export const unbounded = (type: ColumnType): ColumnType => {
  switch (type.kind) {
    case "integer":
      return type.bits === 64 ? type : safeInteger
    case "text":
    case "bytes":
      return { kind: type.kind }
    default:
      return type
  }
}
