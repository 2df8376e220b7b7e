import * as BigDecimal from "effect/BigDecimal"
import type { ColumnType, DecimalType } from "../../model/ColumnType.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { Node } from "../../model/internal/tree/ast.ts"
import { isEmbedded, isExpr } from "../../model/internal/tree/handles.ts"
import { nodeOf, operand, standalone } from "../../model/internal/tree/operand.ts"
import { type Codec, computed, plainCodec } from "../../model/internal/values/codec.ts"
import * as Types from "../../model/internal/values/types.ts"

/** The type of a decimal result. Its precision only says whether all that went into it fits a double. */
export const decimalResult = (operands: ReadonlyArray<ColumnType>, scale: number): DecimalType => {
  const { precision, scale: maxScale } = Types.widestDecimal
  if (scale > maxScale) invalid(undefined, `The result would have over ${maxScale} decimals. Round with Expr.cast.`)
  const wide = operands.some((type) => type.kind === "decimal" && type.precision > Types.doubleDigits)
  // Short of the full precision, which would leave no room for more decimals in a value that it is compared with.
  return { kind: "decimal", precision: wide ? precision - maxScale + scale : Types.doubleDigits, scale }
}

/** The numeric type that holds all of these. */
export const promote = (types: ReadonlyArray<ColumnType>): ColumnType => {
  const other = types.find((type) => !Types.isNumeric(type))
  if (other !== undefined) invalid(undefined, `Arithmetic needs numbers, and this is ${other.kind}.`)
  const big = types.find(Types.isUint64) ?? types.find((type) => type.kind === "integer" && type.bits === 64)
  const decimal = types.some((type) => type.kind === "decimal")
  if (types.some((type) => type.kind === "float")) {
    return decimal || big !== undefined
      ? invalid(undefined, "A float cannot be mixed with a decimal or a bigint exactly. Convert one with Expr.cast.")
      : Types.double
  }
  return decimal ? decimalResult(types, Math.max(...types.map(Types.scaleOf))) : big ?? Types.safeInteger
}

/** The codec of a result of this type, decoded by the first operand's schema where that still applies. */
export const resultCodec = (first: Node, type: ColumnType): Codec =>
  first.codec.type.kind === type.kind ? computed(first.codec, type) : plainCodec(type)

/** A number beside an expression. It keeps its own type, so that `0.5` can multiply an integer. */
export const numberBeside = (beside: Node, other: unknown): Node => {
  if (isExpr(other) || isEmbedded(other) || other === null) return operand(beside, other)
  const exact = beside.codec.type.kind === "decimal" && typeof other === "number" && Number.isFinite(other)
  return standalone(exact ? BigDecimal.fromNumberUnsafe(other) : other)
}

export const commonCodec = (nodes: ReadonlyArray<Node>): Codec => {
  const types = nodes.map((node) => Types.unbounded(node.codec.type))
  const same = types.every((type) => JSON.stringify(type) === JSON.stringify(types[0]))
  return resultCodec(nodes[0], !same && Types.isNumeric(types[0]) ? promote(types) : types[0])
}

/** Brings the alternatives of a CASE or the like to one type, which the first expression among them sets. */
export const unify = (values: ReadonlyArray<unknown>): { args: Array<Node>; codec: Codec } => {
  const expr = values.find(isExpr)
  const first = expr === undefined ? standalone(values.find((value) => value !== null) ?? null) : nodeOf(expr)
  // An alternative need not be one of the column's literals.
  const codec = computed(first.codec)
  const beside = Types.isNumeric(codec.type) && !codec.transformed ? numberBeside : operand
  const args = values.map((value) => beside({ ...first, codec }, value))
  return { args, codec: commonCodec([first, ...args]) }
}
