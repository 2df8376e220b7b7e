import * as BigDecimal from "effect/BigDecimal"
import * as Base64 from "effect/encoding/Base64"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { isoInstant } from "../../../internal/instant.ts"
import { reject } from "../failure.ts"
import type { Codec } from "./codec.ts"
import { formatDecimal, parseDecimal } from "./decimal.ts"
import { identityOf, storableText, type Stored, toOperand } from "./stored.ts"
import { unbounded } from "./types.ts"

// Stored values as JSON that reads the same from every database. Audit records keep this form, so it cannot change.

export const toPortable = ({ type }: Codec, stored: Stored): unknown => {
  if (stored === null) return null
  if (type.kind === "json") return JSON.parse(String(stored))
  if (type.kind === "timestamp") return isoInstant(Number(stored))
  if (typeof stored !== "object") return typeof stored === "bigint" ? String(stored) : stored
  return stored instanceof Uint8Array ? Base64.encode(stored) : formatDecimal(stored)
}

/** Throws `Rejected`. */
export const fromPortable = ({ type, nullable }: Codec, value: unknown): Stored => {
  if (value === null && (nullable || type.kind !== "json")) return null
  const store = toOperand(unbounded(type))
  switch (type.kind) {
    case "timestamp":
      return store(new Date(storableText(value)))
    case "decimal":
      return parseDecimal(storableText(value))
    case "bytes":
      return Result.getOrElse(Base64.decode(storableText(value)), () => reject("Expected base64"))
    case "integer":
      // A column may have been widened or narrowed since.
      return /^-?\d+$/.test(String(value))
        ? store(type.bits === 64 ? BigInt(String(value)) : Number(value))
        : store(value)
    default:
      return store(value)
  }
}

const sortedKeys = (_: string, value: unknown): unknown =>
  Predicate.isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1)) : value

const canonicalJson = (text: Stored): string => JSON.stringify(JSON.parse(String(text)), sortedKeys)

/** Whether two stored values are equal: decimals whatever their scale, and JSON whatever the order of its keys. */
export const isSameStored = ({ type }: Codec, left: Stored, right: Stored): boolean => {
  if (left === right) return true
  if (left === null || right === null) return false
  if (BigDecimal.isBigDecimal(left) && BigDecimal.isBigDecimal(right)) return BigDecimal.equals(left, right)
  return type.kind === "json"
    ? canonicalJson(left) === canonicalJson(right)
    : identityOf([left]) === identityOf([right])
}
