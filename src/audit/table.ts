import * as Schema from "effect/Schema"
import * as Column from "../model/Column.ts"
import type { Entity } from "../model/Entity.ts"
import { define } from "../model/internal/define/index.ts"
import { type Action, actions, type Definition, type Field, type WriteObserver } from "../model/internal/definition.ts"
import { EntityTypeId } from "../model/internal/entity.ts"
import { invalid } from "../model/internal/failure.ts"
import type { Expr } from "../model/internal/tree/handles.ts"
import { isNotNull } from "../query/Filter.ts"
import { auditTableOf } from "./names.ts"

/** The version of the record format. */
export const format = 1

/** What stands in a record for the value of a masked field. */
export const mask = "***"

const Values = Schema.NullOr(
  Schema.Record(Schema.String, Schema.Unknown).annotate({ columnType: { kind: "json", exact: true } }),
)

const recordFields = {
  id: Schema.Int,
  format: Column.Int16,
  // The longest text that MySQL can index.
  entityId: Column.Varchar(760),
  action: Schema.Literals(actions),
  changedAt: Schema.DateTimeUtc,
  actorId: Schema.NullOr(Schema.String),
  sessionId: Schema.NullOr(Schema.String),
  changeSetId: Column.Uuid,
  step: Schema.Int,
  oldValue: Values,
  newValue: Values,
  masked: Schema.NullOr(Schema.Array(Schema.String)),
}

/** A row of an audit table. */
export interface StoredRecord {
  readonly id: number
  readonly format: number
  readonly entityId: string
  readonly action: Action
  readonly changedAt: Schema.DateTimeUtc["Type"]
  readonly actorId: string | null
  readonly sessionId: string | null
  readonly changeSetId: string
  /** Its place in its change set, across all tables. */
  readonly step: number
  readonly oldValue: Readonly<Record<string, unknown>> | null
  readonly newValue: Readonly<Record<string, unknown>> | null
  readonly masked: ReadonlyArray<string> | null
}

/** A change without an actor or a session then costs no entry in that index. */
const whereGiven = (field: string) => ({
  fields: [field],
  where: (columns: Readonly<Record<string, Expr>>) => isNotNull(columns[field]),
})

export const defineAuditTable = (entity: Entity): Definition => {
  const { name, schema, tenant } = entity[EntityTypeId]
  return define(Schema.Struct({ ...recordFields, ...(tenant && { tenant: entity.schema.fields[tenant.name] }) }), {
    table: auditTableOf(name),
    schema,
    generated: { id: "increment" },
    indexes: [["entityId"], ["changeSetId"], whereGiven("actorId"), whereGiven("sessionId")],
    tenant: tenant && "tenant",
  })
}

/** How an entity is audited. */
export interface Trail {
  readonly definition: Definition
  readonly table: Definition
  /** The fields whose changes are recorded, masked ones too. */
  readonly tracked: ReadonlyArray<Field>
  readonly masked: ReadonlyArray<Field>
}

export const trails: WeakMap<WriteObserver, Trail> = new WeakMap()

export const findTrail = (definition: Definition): Trail | undefined => {
  const trail = definition.observers.map((observer) => trails.get(observer)).find(Boolean)
  // Hooks may have been added since, and an undo must run them too.
  return trail && { ...trail, definition }
}

export const trailOf = (definition: Definition): Trail =>
  findTrail(definition) ?? invalid(definition.name, "it is not audited. Add .pipe(Audit.track()).")
