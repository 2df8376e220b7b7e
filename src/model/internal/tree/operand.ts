import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { attempt, invalid, quoteAll, reasonOf } from "../failure.ts"
import { booleanCodec, type Codec, codecForValue } from "../values/codec.ts"
import type { Stored } from "../values/stored.ts"
import { isNumeric } from "../values/types.ts"
import type { Node, TableNode } from "./ast.ts"
import { withinLimits } from "./extent.ts"
import { ExprTypeId, isEmbedded, isExpr } from "./handles.ts"
import { type Args, Late, mapInput } from "./late.ts"
import * as Nodes from "./nodes.ts"

/** Builds a node, or one that carries the reason why it could not be built. */
export const carryingErrors = (build: () => Node): Node =>
  Result.getOrElse(
    attempt(() => withinLimits(build())),
    (error): Node => ({ _tag: "Invalid", args: [], codec: booleanCodec, error }),
  )

export const nodeOf = (expr: unknown): Node => {
  if (!isExpr(expr)) return invalid(undefined, "Expected a column or an expression. Check the field's spelling.")
  const node = expr[ExprTypeId]
  if (node._tag === "Invalid") throw node.error
  return node
}

const tableOf = (node: Node): string | undefined => node._tag === "Column" ? node.table : undefined
const nameOf = (node: Node): string => node._tag === "Column" ? `"${node.field.name}"` : "an expression"

export const namedArg = (args: Args, name: string): unknown =>
  args.named?.[name] !== undefined ? args.named[name] : invalid(undefined, `The parameter "${name}" has no value.`)

/** The stored form of a value that is compared or combined with `beside`. */
export const storedBeside = (beside: Node, value: unknown): Stored => {
  if (value === undefined) {
    invalid(
      tableOf(beside),
      `the filter has undefined for ${nameOf(beside)}. Pass null to match NULL, or leave the field out.`,
    )
  }
  try {
    return value === null ? null : beside.codec.encodeOperand(value)
  } catch (thrown) {
    return invalid(tableOf(beside), `the value for ${nameOf(beside)} is not valid. ${reasonOf(thrown)}.`)
  }
}

export const areCompatible = (left: Node, right: Node): boolean => {
  const [a, b] = [left.codec.type, right.codec.type]
  const isUntyped = (node: Node) =>
    node._tag === "Fragment" ? !node.typed : node._tag === "Value" && node.value === null
  return a.kind === b.kind || (isNumeric(a) && isNumeric(b)) || isUntyped(left) || isUntyped(right)
}

/** A value, an expression or a fragment, as the counterpart of `beside`. */
export const operand = (beside: Node, other: unknown): Node => {
  const { codec } = beside
  if (isEmbedded(other)) return { _tag: "Fragment", args: [], codec, fragment: other, typed: false }
  if (!isExpr(other)) return Nodes.value(codec, storedBeside(beside, other))
  const node = nodeOf(other)
  if (node._tag === "Placeholder") {
    const late = new Late((args) => storedBeside(beside, namedArg(args, node.name)))
    return Nodes.value({ ...codec, nullable: node.codec.nullable }, late)
  }
  return areCompatible(beside, node) ? node : invalid(
    tableOf(beside),
    `${nameOf(beside)} is ${codec.type.kind}, but ${
      nameOf(node)
    } is ${node.codec.type.kind}. Convert one with Expr.cast.`,
  )
}

/** A value or an expression with nothing beside it to give it a type. */
export const standalone = (other: unknown): Node => {
  if (isExpr(other)) return nodeOf(other)
  const codec = codecForValue(other) ?? invalid(
    undefined,
    other === undefined
      ? "A value is undefined. Pass null for NULL."
      : "An object or an array is not an SQL value. Say what it is with SqlFragment.json, list or Expr.value.",
  )
  return typedValue(codec, other)
}

export const typedValue = (codec: Codec, value: unknown): Node => operand(Nodes.value(codec, null), value)

export const equals = (left: Node, other: unknown): Node => {
  const right = operand(left, other)
  if (right._tag === "Value" && right.value === null) return Nodes.isNull(left)
  const equal = Nodes.compare("=", left, right)
  if (right._tag !== "Value" || !(right.value instanceof Late) || !right.codec.nullable) return equal
  // Both forms, since IS NOT DISTINCT FROM uses no index, and its opposite would match NULL.
  const { value } = right
  const given = (isNull: boolean) =>
    Nodes.value(booleanCodec, mapInput(value, (stored) => (stored === null) === isNull))
  return Nodes.or([Nodes.and([given(false), equal]), Nodes.and([given(true), Nodes.isNull(left)])])
}

export const unknownField = (table: TableNode, name: string): never =>
  invalid(table.alias, `there is no field "${name}". The fields are ${quoteAll([...table.columns.keys()])}.`)

export const columnNamed = (table: TableNode, name: string) => table.columns.get(name) ?? unknownField(table, name)

/** Whether the value is an object of fields, and not an array, a Map, a Promise or the like. */
export const isFieldObject = (value: unknown): value is Readonly<Record<string, unknown>> =>
  Predicate.isObject(value) && Object.prototype.toString.call(value) === "[object Object]"

/** A query, an Option or an object of getters has no field of its own, and would match every row. */
const hidesFields = (value: object): boolean => {
  const prototype = Object.getPrototypeOf(value)
  return prototype !== null && Object.getPrototypeOf(prototype) !== null && Object.keys(value).length === 0
}

/** Any of the things that can stand for a filter. */
export const conditionOf = (filter: unknown): Node => {
  if (isEmbedded(filter)) return { _tag: "Fragment", args: [], codec: booleanCodec, fragment: filter, typed: true }
  if (isExpr(filter)) {
    const node = nodeOf(filter)
    return node.codec.type.kind === "boolean" ? node : invalid(tableOf(node), `${nameOf(node)} is not a condition.`)
  }
  if (isFieldObject(filter) && !hidesFields(filter)) {
    return { _tag: "Fields", args: [], codec: booleanCodec, values: { ...filter } }
  }
  return invalid(
    undefined,
    `Expected a Filter or a plain object of field values, and got ${
      filter === null ? null : typeof filter === "object" ? "another kind of object" : typeof filter
    }.`,
  )
}

/** As `conditionOf`, with the filter objects in it turned into comparisons on the table's columns. */
export const conditionOn = (table: TableNode, filter: unknown): Node => {
  const resolve = (node: Node): Node => {
    switch (node._tag) {
      case "Invalid":
        throw node.error
      case "Fields":
        return Nodes.and(Object.keys(node.values).map((name) => equals(columnNamed(table, name), node.values[name])))
      case "And":
      case "Or":
      case "Not":
        return { ...node, args: node.args.map(resolve) }
      default:
        return node
    }
  }
  return resolve(conditionOf(filter))
}
