import type { ColumnType } from "../../model/ColumnType.ts"
import { reject } from "../../model/internal/failure.ts"
import type { Codec } from "../../model/internal/values/codec.ts"
import { fromPortable, toPortable } from "../../model/internal/values/portable.ts"
import { isCalendarDate } from "../../model/internal/values/stored.ts"

// A field's value as text in a URL. `fromText` and `toText` throw `Rejected`.

const decimal = /^-?\d+(?:\.\d+)?$/
const float = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i
// A time without a zone would be read in the server's.
const timestamp = /^\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/
const pastMilliseconds = /\.\d{3}0*[1-9]/

export const isInstant = (text: string): boolean => timestamp.test(text) && isCalendarDate(text.slice(0, 10))

export const expectedInstant = "Expected a date or a time with its zone, such as 2025-06-01 or 2025-06-01T09:30:00Z"

export const booleanOf = (text: string): boolean =>
  text === "true" || (text === "false" ? false : reject("Expected true or false"))

const portableOf = ({ kind }: ColumnType, text: string): unknown => {
  switch (kind) {
    case "boolean":
      return booleanOf(text)
    case "float":
      return float.test(text) ? Number(text) : reject("Expected a number")
    case "decimal":
      return decimal.test(text) ? text : reject("Expected a decimal number")
    case "timestamp":
      return isInstant(text) && !pastMilliseconds.test(text) ? text : reject(expectedInstant)
    default:
      return text
  }
}

export const fromText = (codec: Codec, text: string): unknown =>
  codec.decode(fromPortable(codec, portableOf(codec.type, text)))

export const toText = (codec: Codec, value: unknown): string =>
  String(toPortable(codec, codec.encodeOperand(value)) ?? reject("Expected a value, and not null"))
