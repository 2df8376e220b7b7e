import * as Tool from "effect/ai/Tool"
import * as Toolkit from "effect/ai/Toolkit"
import * as Schema from "effect/Schema"
import { dialects } from "../statements.ts"
import { FieldDescription } from "./code/entity.ts"
import { EntryDescription } from "./code/lookup.ts"

/** Why a call failed, in words that let the client put it right. */
export class Refusal extends Schema.TaggedError<Refusal>()("Refusal", { message: Schema.String }) {}

export const rowLimit = { usual: 100, most: 1000 } as const

const tool = <const Name extends string, Fields extends Schema.Struct.Fields>(
  name: Name,
  description: string,
  fields: Fields,
) =>
  Tool.make(name, { description, parameters: Schema.Struct(fields), success: Schema.String, failure: Refusal })
    .annotate(Tool.Readonly, true)
    .annotate(Tool.OpenWorld, false)
    .annotate(Tool.Strict, true)

const table = Schema.NonEmptyString.annotate({ description: "The table's name" })
const fields = Schema.optionalKey(Schema.NonEmptyArray(FieldDescription))

const statement = {
  query: Schema.String.annotate({
    description: `QAIL, such as get::users<-orders:'email'orders.total [ 'name ~ $1 & 'age >= 18, -age, 0..10 ]. ` +
      `The topic "qail" of the tool explain has the whole language.`,
  }),
  parameters: Schema.optionalKey(Schema.Array(Schema.Json).annotate({ description: "The values of $1, $2 and so on" })),
}

export const tools = Toolkit.make(
  tool("explain", "Explain a feature of effect-record, from its manual.", {
    topic: Schema.String.check(Schema.isMaxLength(200)).annotate({
      description: `A page's name, or a few words, such as "soft delete"`,
    }),
  }),
  tool("describe_entities", "Describe the project's entities as JSON: fields, types, keys and references.", {
    table: Schema.optionalKey(table),
  }),
  tool("write_entity", "Write an entity's TypeScript: from its fields, or without them from the database's table.", {
    table,
    fields,
  }),
  tool("write_filter", "Write a typed filter's TypeScript: from fields, or without them for the project's entity.", {
    table,
    fields,
  }),
  tool("write_lookup", "Write a lookup's TypeScript: from its entries, or without them from an entity's rows.", {
    table,
    entries: Schema.optionalKey(Schema.NonEmptyArray(EntryDescription)),
  }),
  tool("show_sql", "Show the SQL of a QAIL statement for a database. Nothing is run.", {
    ...statement,
    dialect: Schema.Literals(dialects),
  }),
  tool("run_query", "Run a QAIL get statement, read-only, and give its rows as JSON. Passwords cannot be read.", {
    ...statement,
    limit: Schema.optionalKey(
      Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: rowLimit.most })).annotate({
        description: `The most rows to give. The default is ${rowLimit.usual}`,
      }),
    ),
  }),
)
