import * as BigDecimal from "effect/BigDecimal"
import * as Base64Url from "effect/encoding/Base64Url"
import * as Hex from "effect/encoding/Hex"
import * as Result from "effect/Result"
import type { ColumnType } from "../../model/ColumnType.ts"
import { invalid, reject } from "../../model/internal/failure.ts"
import { limits } from "../../model/internal/limits.ts"
import { fingerprint } from "../../model/internal/names.ts"
import type { Node, Ordering } from "../../model/internal/tree/ast.ts"
import { Late } from "../../model/internal/tree/late.ts"
import { formatDecimal, parseDecimal } from "../../model/internal/values/decimal.ts"
import { isCalendarDate, storableText, type Stored, toOperand } from "../../model/internal/values/stored.ts"
import { isUint64, unbounded } from "../../model/internal/values/types.ts"
import { timestampPattern } from "./readers.ts"

// A cursor is base64url of the JSON `[1, check, ...values]`. 1 is the format. The check is a fingerprint of the
// ordering and the values, which tells a garbled or misplaced cursor from a good one. It is no signature.

const format = 1

const detailOf = (node: Node): unknown => {
  if (node._tag === "Column") return `${node.table}.${node.field.name}`
  if (node._tag === "Value") return node.value instanceof Late ? null : toJson(node.value)
  if (node._tag === "Match") return [node.mode, node.ignoreCase]
  if ("name" in node) return node.name
  if ("operator" in node) return node.operator
  return "path" in node ? node.path : node._tag
}

const describe = (node: Node): string => `${JSON.stringify(detailOf(node))}(${node.args.map(describe).join()})`

export const describeOrder = (order: ReadonlyArray<Ordering>): string =>
  order.map(({ node, descending }) => `${descending ? "-" : "+"}${describe(node)}`).join()

const toJson = (stored: Stored): unknown => {
  if (typeof stored === "bigint") return String(stored)
  return stored instanceof Uint8Array
    ? Hex.encode(stored)
    : BigDecimal.isBigDecimal(stored)
    ? formatDecimal(stored)
    : stored
}

const fromJson = (type: ColumnType, value: unknown): Stored => {
  if (value === null) return null
  const store = toOperand(unbounded(type))
  if (type.kind === "timestamp") {
    const text = storableText(value)
    return timestampPattern.test(text) && isCalendarDate(text.slice(0, 10)) ? text : reject("Expected a timestamp")
  }
  if (type.kind === "bytes") return Result.getOrThrow(Hex.decode(storableText(value)))
  if (type.kind === "decimal") return store(parseDecimal(storableText(value)))
  // What is computed from a Uint64 can be negative, or larger.
  if (isUint64(type)) {
    return /^-?\d{1,65}$/.test(storableText(value)) ? BigInt(String(value)) : reject("Expected an integer")
  }
  return store(type.kind === "integer" && type.bits === 64 ? BigInt(storableText(value)) : value)
}

const encodeJson = (order: string, values: ReadonlyArray<unknown>): string =>
  Base64Url.encode(JSON.stringify([format, fingerprint(order + JSON.stringify(values)), ...values]))

export const encodeCursor = (order: string, values: ReadonlyArray<Stored>): string =>
  encodeJson(order, values.map(toJson))

export const checkLength = (table: string, cursor: unknown): void => {
  if (typeof cursor !== "string" || cursor.length <= limits.cursorLength) return
  invalid(table, `the cursor is longer than ${limits.cursorLength} characters. It holds what the page is ordered by.`)
}

export const decodeCursor = (
  table: string,
  order: string,
  types: ReadonlyArray<ColumnType>,
  cursor: unknown,
): Array<Stored> => {
  checkLength(table, cursor)
  try {
    const [, , ...values]: Array<unknown> = JSON.parse(Result.getOrThrow(Base64Url.decodeString(storableText(cursor))))
    if (values.length === types.length && encodeJson(order, values) === cursor) {
      return values.map((value, index) => fromJson(types[index], value))
    }
  } catch {
    // Whatever is wrong with it, the answer is the same.
  }
  return invalid(table, "the cursor is garbled, or comes from another ordering. Start again from the first page.")
}
