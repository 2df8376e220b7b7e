import type * as Schema from "effect/Schema"
import { plainNumber, storedFrom } from "../../migrate/transfer/values.ts"
import { reasonOf, reject } from "../../model/internal/failure.ts"
import type { Codec } from "../../model/internal/values/codec.ts"
import { isCalendarDate, parseJson, type Stored } from "../../model/internal/values/stored.ts"
import { fault } from "../errors.ts"
import type { Value } from "../syntax/tree.ts"

/** The value of `$1`, `$2` and so on. Text will do for a column of any type. */
export type Parameter = Schema.Json | bigint

export type Parameters = ReadonlyArray<Parameter>

/** A console has only text, so text stands for what it spells in the column's type. */
const fromText = ({ type }: Codec, text: string): unknown => {
  switch (type.kind) {
    case "boolean":
      return text === "true" ? true : text === "false" ? false : text
    case "float":
      return plainNumber.test(text) ? Number(text) : text
    case "timestamp":
      return isCalendarDate(text) ? `${text}T00:00Z` : text
    case "json":
      return parseJson(text)
    default:
      return text
  }
}

const fromNumber = ({ type }: Codec, digits: string): unknown =>
  type.kind === "integer" || type.kind === "decimal" ? digits : Number(digits)

export const given = (value: Exclude<Value, { _tag: "Number" }>, parameters: Parameters): Parameter => {
  if (value._tag === "Literal") return value.value
  const parameter = parameters[value.number - 1]
  return parameter === undefined ? fault(value.at, `$${value.number} has no value.`) : parameter
}

const portable = (codec: Codec, value: Value, parameters: Parameters): unknown => {
  if (value._tag === "Number") return fromNumber(codec, value.digits)
  const raw = given(value, parameters)
  if (typeof raw === "string") return fromText(codec, raw)
  if (typeof raw === "number" && codec.type.kind === "integer" && !Number.isSafeInteger(raw)) {
    reject("Expected a safe integer. Pass a larger one as text")
  }
  return typeof raw === "number" || typeof raw === "bigint" ? fromNumber(codec, String(raw)) : raw
}

const decoder =
  (decode: (codec: Codec, stored: Stored) => unknown) =>
  (field: { readonly name: string; readonly codec: Codec }, value: Value, parameters: Parameters): unknown => {
    try {
      return decode(field.codec, storedFrom(field.codec, portable(field.codec, value, parameters)))
    } catch (thrown) {
      return fault(value.at, `The value for "${field.name}" is not valid. ${reasonOf(thrown)}.`)
    }
  }

type Decoder = ReturnType<typeof decoder>

/** A value to write, which must pass every check of its field. */
export const toWrite: Decoder = decoder((codec, stored) => codec.decode(stored))

/** A value to compare with, which need only be of the field's type. */
export const toCompare: Decoder = decoder((codec, stored) => codec.decodeComputed(stored))
