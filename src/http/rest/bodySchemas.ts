import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import { mask, type Trail } from "../../audit/table.ts"
import { actions, namesOf } from "../../model/internal/definition.ts"
import type { Paging } from "../list/settings.ts"

const Count = Schema.Int.check(Schema.isGreaterThanOrEqualTo(0))
const Cursor = Schema.NullOr(Schema.String)

const pageFields: Readonly<Record<Paging, Schema.Struct.Fields>> = {
  numbered: { page: Count, page_size: Count, total: Count, total_pages: Count },
  uncounted: { page: Count, page_size: Count, has_next: Schema.Boolean },
  cursor: { page_size: Count, next_cursor: Cursor, previous_cursor: Cursor },
}

export const pageSchema = (paging: Paging, record: Schema.Top): Schema.Top =>
  Schema.Struct({ records: Schema.Array(record), ...pageFields[paging] })

/** An audit record, with the fields that a response shows. Encoding drops the others, and the session's id. */
export const changeSchema = ({ tracked, masked }: Trail, shown: Schema.Struct.Fields): Schema.Top => {
  const recorded = Record.filter(shown, (_, name) => namesOf(tracked).includes(name))
  const values = Schema.NullOr(Schema.Struct(Record.map(recorded, (schema, name) =>
    Schema.optionalKey(
      // A value from before a change of the schema is given as the JSON that it is.
      namesOf(masked).includes(name) ? Schema.NullOr(Schema.Literal(mask)) : Schema.Union([schema, Schema.Json]),
    ))))
  return Schema.Struct({
    id: Count,
    action: Schema.Literals(actions),
    changedAt: Schema.DateTimeUtc,
    actorId: Schema.NullOr(Schema.String),
    changeSetId: Schema.String,
    oldValue: values,
    newValue: values,
  })
}
