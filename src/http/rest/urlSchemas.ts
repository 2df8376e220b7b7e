import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaTransformation from "effect/SchemaTransformation"
import type { Definition } from "../../model/internal/definition.ts"
import { reasonOf } from "../../model/internal/failure.ts"
import type { ColumnNode } from "../../model/internal/tree/ast.ts"
import type { Codec } from "../../model/internal/values/codec.ts"
import { isDated, maxSearchLength, type Operator, operatorsOf } from "../list/conditions.ts"
import { reservedNames } from "../list/params.ts"
import { directions } from "../list/position.ts"
import type { Settings } from "../list/settings.ts"
import { fromText, toText } from "../list/text.ts"

// The path and the query string, for OpenAPI and the typed client.

type Fields = Record<string, Schema.Top>

const converting = <A, B>(convert: (input: A) => B) => (input: A) =>
  Effect.try({
    try: () => convert(input),
    catch: (thrown) => new SchemaIssue.InvalidValue({ message: reasonOf(thrown) }),
  })

const formats: Partial<Record<string, string>> = { uuid: "uuid", date: "date" }

const valueSchema = (codec: Codec, decode: (text: string) => unknown): Schema.Top => {
  const format = formats[codec.type.kind]
  const text: Schema.Codec<string> = codec.literals
    ? Schema.Literals(codec.literals.map(String))
    : Schema.String.annotate(format ? { format } : {})
  return text.pipe(Schema.decodeTo(
    Schema.Unknown,
    SchemaTransformation.transformEffect({
      decode: converting(decode),
      encode: converting((value) => toText(codec, value)),
    }),
  ))
}

export const keySchema = ({ key }: Definition): Schema.Top =>
  Schema.Struct(Object.fromEntries(
    key.map(({ name, codec }) => [name, valueSchema(codec, (text) => fromText(codec, text))]),
  ))

const parameter = (schema: Schema.Top, description: string): Schema.Top =>
  Schema.optionalKey(Schema.toCodecStringTree(schema).pipe(Schema.annotateEncoded({ description })))

const meanings: Record<Operator, string> = {
  eq: "Equal to one of these.",
  neq: "Equal to none of these.",
  gt: "Greater than this.",
  gte: "This or greater.",
  lt: "Less than this.",
  lte: "This or less.",
  null: "Whether it is null.",
}

const filterFields = (name: string, column: ColumnNode, isReserved: boolean): Array<[string, Schema.Top]> => {
  // The server leaves the text as it is: `ListParams` decodes it.
  const value = valueSchema(column.codec, String)
  // An empty list would leave no trace in the URL, and so match every row.
  const list = Schema.Array(value).check(Schema.isMinLength(1))
  return operatorsOf(column).map((operator) => [
    operator === "eq" && !isReserved ? name : `${name}[${operator}]`,
    parameter(
      operator === "null" ? Schema.Boolean : operator === "eq" || operator === "neq" ? list : value,
      meanings[operator],
    ),
  ])
}

export const positionFields = ({ paging, pageSize, maxPageSize }: Settings): Fields => ({
  ...paging === "cursor"
    ? {
      after: parameter(Schema.String, "The next_cursor of a page."),
      before: parameter(Schema.String, "The previous_cursor of a page."),
    }
    : { page: parameter(Schema.Int, "From 1.") },
  page_size: parameter(Schema.Int, `${pageSize} by default, and at most ${maxPageSize}.`),
})

export const listFields = (settings: Settings): Fields => {
  const { filter, sort, search, paging } = settings
  const dated = [...filter].flatMap(([name, column]) => isDated(column) ? [name] : [])
  const reserved = reservedNames(paging)
  return {
    ...positionFields(settings),
    ...sort.size > 0 && {
      sort_column: parameter(Schema.Literals([...sort.keys()]), "The field to sort by."),
      sort_direction: parameter(Schema.Literals(directions), "Ascending by default."),
    },
    ...search.size > 0 && {
      search: parameter(Schema.String, `Text to find, ignoring case. At most ${maxSearchLength} characters.`),
      search_columns: parameter(Schema.Array(Schema.String), `Search only some of: ${[...search.keys()].join(", ")}.`),
    },
    ...dated.length > 0 && {
      date_column: parameter(Schema.Literals(dated), "The field that date_after and date_before apply to."),
      date_after: parameter(Schema.String, "This ISO 8601 date or time, or later."),
      date_before: parameter(Schema.String, "This ISO 8601 date or time, or earlier."),
    },
    ...Object.fromEntries([...filter].flatMap(([name, column]) => filterFields(name, column, reserved.includes(name)))),
  }
}
