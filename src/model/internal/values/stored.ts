import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Schema from "effect/Schema"
import { isInRange } from "../../../internal/instant.ts"
import { isDeeperThan } from "../../../internal/json.ts"
import type { ColumnType, DecimalType, IntegerType } from "../../ColumnType.ts"
import { reject } from "../failure.ts"
import { limits } from "../limits.ts"
import { digitsOf } from "./decimal.ts"
import { integerRange, widestDecimal } from "./types.ts"

/**
 * A value between its schema and its database, in a form that all dialects share. A timestamp is epoch milliseconds
 * (or the database's own text, in a cursor), and JSON is its text.
 */
export type Stored = string | number | bigint | boolean | BigDecimal.BigDecimal | Uint8Array | null

/** A row's stored values, each at the index of its field. */
export type Cells = Array<Stored>

export type StoredRows = ReadonlyArray<ReadonlyArray<Stored | undefined>>

export const uuidPattern = /^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$/
export const timePattern = /^(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{0,5}[1-9])?$/

export const isCalendarDate = (text: string): boolean => {
  const instant = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : NaN
  // Parsing alone would roll 30 February over into March.
  return isInRange(instant) && new Date(instant).getUTCDate() === Number(text.slice(8))
}

/** The shortest number that a 32-bit float stands for: 0.1 rather than 0.10000000149. */
export const shortestFloat32 = (value: number): number => {
  const single = Math.fround(value)
  for (let digits = 1; digits < 9; digits++) {
    const candidate = Number(single.toPrecision(digits))
    if (Math.fround(candidate) === single) return candidate
  }
  return Number(single.toPrecision(9))
}

export const storableText = (value: unknown): string => {
  if (typeof value !== "string") return reject("Expected a string")
  if (value.includes("\0")) return reject("Text cannot hold the character U+0000")
  return value.isWellFormed() ? value : reject("Text cannot hold a lone surrogate")
}

const storeInteger = (type: IntegerType): (value: unknown) => Stored => {
  const [min, max] = integerRange(type)
  const expected = `Expected an integer from ${min} to ${max}`
  if (type.bits === 64) {
    return (value) => typeof value === "bigint" && value >= min && value <= max ? value : reject(expected)
  }
  const [low, high] = [Number(min), Number(max)]
  return (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= low && value <= high ? value + 0 : reject(expected)
}

const storeDecimal = ({ precision, scale }: DecimalType): (value: unknown) => Stored => {
  const [above, below] = [10n ** BigInt(precision), -(10n ** BigInt(precision))]
  return (value) => {
    if (!BigDecimal.isBigDecimal(value)) return reject("Expected a BigDecimal")
    if (value.scale === scale && value.value < above && value.value > below) return value
    const { whole, fraction } = digitsOf(value)
    return whole <= precision - scale && fraction <= scale
      ? BigDecimal.scale(BigDecimal.normalize(value), scale)
      : reject(`Expected at most ${precision - scale} digits before the point and ${scale} after it`)
  }
}

// JSON.stringify writes U+0000 and lone surrogates as escapes, which PostgreSQL refuses.
const unstorableEscape = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

const isJson = Schema.is(Schema.Json)

const tooDeep = (): never => reject(`JSON can be nested at most ${limits.jsonDepth} levels deep`)

/** Schemas recurse, and meet a value before its depth can be measured: only they know what it is made of. */
export const refusingDepth = <A, B>(convert: (value: A) => B) => (value: A): B => {
  try {
    return convert(value)
  } catch (thrown) {
    if (thrown instanceof RangeError && /call stack/i.test(thrown.message)) return tooDeep()
    throw thrown
  }
}

const storeJson = refusingDepth((value: unknown): Stored => {
  // JSON.stringify would throw at a bigint or a cycle, and silently change NaN, a Date or a Map.
  if (!isJson(value)) return reject("Expected a JSON value")
  const text = JSON.stringify(value)
  if (isDeeperThan(limits.jsonDepth, text)) tooDeep()
  return text.includes("\\u") && unstorableEscape.test(text)
    ? reject("JSON cannot hold the character U+0000 or a lone surrogate")
    : text
})

const storeTimestamp = (value: unknown): Stored => {
  const instant = value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMilliseconds : NaN
  return Number.isInteger(instant) && isInRange(instant) ? instant : reject("Expected a time in the years 1 to 9999")
}

/** Checks that an encoded value comes back unchanged from every database, and gives its stored form. */
export const toStored = (type: ColumnType): (value: unknown) => Stored => {
  switch (type.kind) {
    case "integer":
      return storeInteger(type)
    case "decimal":
      return storeDecimal(type)
    case "float":
      return (value) => {
        if (typeof value !== "number" || !Number.isFinite(value)) return reject("Expected a finite number")
        return type.bits === 64 || shortestFloat32(value) === value
          ? value + 0
          : reject("Expected a number with no more digits than a 32-bit float keeps")
      }
    case "text": {
      const limit = type.length ?? Infinity
      return (value) => {
        const text = storableText(value)
        return text.length <= limit || (text.length <= limit * 2 && Array.from(text).length <= limit)
          ? text
          : reject(`Expected at most ${limit} characters`)
      }
    }
    case "bytes":
      return (value) => {
        if (!(value instanceof Uint8Array)) return reject("Expected a Uint8Array")
        return value.length <= (type.length ?? Infinity) ? value : reject(`Expected at most ${type.length} bytes`)
      }
    case "boolean":
      return (value) => typeof value === "boolean" ? value : reject("Expected a boolean")
    case "uuid":
      return (value) => typeof value === "string" && uuidPattern.test(value) ? value : reject("Expected a UUID")
    case "date":
      return (value) => typeof value === "string" && isCalendarDate(value) ? value : reject("Expected YYYY-MM-DD")
    case "time":
      return (value) => typeof value === "string" && timePattern.test(value) ? value : reject("Expected HH:MM:SS")
    case "timestamp":
      return storeTimestamp
    case "json":
      return storeJson
  }
}

/** As `toStored`, for a value that is only compared with a column, and so need not fit into it. */
export const toOperand = (type: ColumnType): (value: unknown) => Stored => {
  const store = toStored(type)
  switch (type.kind) {
    case "uuid":
      return (value) => store(typeof value === "string" ? value.toLowerCase() : value)
    case "float":
      return toStored({ kind: "float", bits: 64 })
    case "decimal": {
      const scale = Math.min(widestDecimal.scale, widestDecimal.precision - type.precision + type.scale)
      const wide = storeDecimal({ ...widestDecimal, scale })
      return (value) => BigDecimal.isBigDecimal(value) && wide(value) ? BigDecimal.normalize(value) : store(value)
    }
    default:
      return store
  }
}

export const parseJson = (text: Stored): unknown => {
  try {
    return JSON.parse(String(text))
  } catch {
    return reject("Expected JSON")
  }
}

const epoch = DateTime.makeUnsafe(0)

/** `DateTime.makeUnsafe` would make a Date on the way. */
const utcAt = (instant: number): DateTime.Utc => DateTime.mapEpochMillis(epoch, () => instant)

/** The reverse of `toStored`, for the types whose stored form is not the encoded value itself. */
export const fromStored = (type: ColumnType): ((stored: Stored) => unknown) | undefined => {
  if (type.kind === "json") return parseJson
  if (type.kind !== "timestamp") return undefined
  return type.as === "Date" ? (stored) => new Date(Number(stored)) : (stored) => utcAt(Number(stored))
}

/** Equal for equal values, for use as the key of a `Map`. */
export const identityOf = (values: ReadonlyArray<Stored | undefined>): unknown =>
  values.length === 1 ? identityOfOne(values[0]) : JSON.stringify(values.map(identityOfOne))

export const identityOfOne = (value: Stored | undefined): unknown => {
  if (typeof value !== "object" || value === null) return typeof value === "bigint" ? String(value) : value
  return value instanceof Uint8Array ? value.join() : BigDecimal.format(value)
}
