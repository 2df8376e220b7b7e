import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { isDeeperThan } from "../../internal/json.ts"
import type { Field } from "../../model/internal/definition.ts"
import { limits } from "../../model/internal/limits.ts"
import { toPortable } from "../../model/internal/values/portable.ts"
import { badLine } from "./errors.ts"
import type { Format } from "./Format.ts"
import { exactJson, fieldFinder, fieldValue, storedFrom } from "./values.ts"

/** Whether a double may have rounded the number that the file has for this field. */
const needsDigits = ({ codec: { type } }: Field, value: unknown): boolean =>
  typeof value === "number" && (type.kind === "decimal" || (type.kind === "integer" && !Number.isSafeInteger(value)))

const numbersAsWritten = (json: string): Record<string, unknown> =>
  JSON.parse(
    json,
    (_, value: unknown, context?: { source?: string }) => typeof value === "number" ? context?.source : value,
  )

/** JSON Lines: an object of fields on each line. */
export const jsonl: Format = {
  header: undefined,
  write: (fields, cells) =>
    JSON.stringify(Object.fromEntries(fields.map(({ name, codec, index }) => [name, toPortable(codec, cells[index])]))),
  reader: (fields, _, ignored) => {
    const fieldNamed = fieldFinder(fields)
    return ({ number, text }) => {
      // This also takes the byte-order marks off files that were joined together.
      const json = text.trim()
      if (json === "") return undefined
      if (isDeeperThan(limits.jsonDepth + 1, json)) {
        return badLine(number, `JSON can be nested at most ${limits.jsonDepth} levels deep.`)
      }
      const object = Result.getOrUndefined(Result.try((): unknown => JSON.parse(json)))
      if (!Predicate.isObject(object)) {
        return badLine(number, "it is not a JSON object. JSON Lines has one whole object on each line.")
      }
      const row: Record<string, unknown> = {}
      let digits: Record<string, unknown> | undefined
      for (const [key, value] of Object.entries(object)) {
        const field = fieldNamed(number, key)
        if (ignored.includes(field)) continue
        if (Object.hasOwn(row, field.name)) badLine(number, `"${field.name}" is given twice.`, [field.name])
        const exact = needsDigits(field, value) ? (digits ??= numbersAsWritten(json))[key] : value
        row[field.name] = fieldValue(number, field, () => {
          const stored = storedFrom(field.codec, exact)
          return field.codec.type.kind === "json" && typeof stored === "string" ? exactJson(json, stored) : stored
        })
      }
      return row
    }
  },
}
