import * as Effect from "effect/Effect"
import * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import * as Schema from "effect/Schema"
import * as Audit from "../../audit/Audit.ts"
import { findTrail } from "../../audit/table.ts"
import * as Derived from "../../model/Derived.ts"
import type { Entity } from "../../model/Entity.ts"
import { EntityTypeId } from "../../model/internal/entity.ts"
import { withTransaction } from "../../runtime/ConnProvider.ts"
import * as Repo from "../../runtime/Repo.ts"
import { toNumbered } from "../list/pages.ts"
import { settingsOf } from "../list/settings.ts"
import * as ListParams from "../ListParams.ts"
import { changeSchema, pageSchema } from "./bodySchemas.ts"
import { tagged, taggedSchema } from "./etag.ts"
import type { AnyOptions, CommandEntry, Untyped } from "./options.ts"
import { listFields, positionFields } from "./urlSchemas.ts"

/** A request, decoded. */
export interface Call {
  readonly key: unknown
  readonly search: string
  readonly payload: Untyped["fields"]
  readonly version: unknown
}

/** One endpoint and what it does. */
export interface Operation {
  readonly name: string
  readonly summary: string
  readonly method: "GET" | "POST" | "PATCH" | "DELETE"
  /** The resource, one of its rows, or the operation's name under a row. */
  readonly on: "all" | "row" | "action"
  readonly query?: Schema.Struct.Fields
  readonly payload?: Schema.Top
  readonly success: Schema.Top
  readonly run: (call: Call) => Effect.Effect<unknown, unknown, unknown>
}

/** All that an entity can offer. Throws `InvalidQuery` at wrong options. */
export const operationsOf = (entity: Entity<Untyped>, name: string, options: AnyOptions): Array<Operation> => {
  const definition = entity[EntityTypeId]
  const { hidden = [], readOnly = [], list = {}, commands = [] } = options
  const settings = settingsOf(definition.table, list)
  const trail = findTrail(definition)

  const shown = Derived.response(entity, { omit: hidden })
  const record = shown.annotate({ identifier: name })
  const row = taggedSchema(definition, record)
  const unsettable = { omit: [...hidden, ...readOnly] }
  const withTag = Effect.map((stored: unknown) => tagged(definition, stored))
  const sizes = { pageSize: settings.pageSize, maxPageSize: settings.maxPageSize }

  const commandOperation = (entry: CommandEntry<Untyped>): Operation => {
    const { command, success } = "command" in entry ? entry : { command: entry, success: undefined }
    return {
      name: command.name,
      summary: `Run the command "${command.name}"`,
      method: "POST",
      on: "action",
      payload: Schema.make<Schema.Top>(command.payload.ast),
      success: success ?? row,
      run: ({ key, payload, version }) => {
        // A cast boundary: the endpoint has decoded the payload with the command's own schema.
        const result = command.run(key, payload as never, { version })
        return success ? result : withTag(result)
      },
    }
  }

  const operations: Array<Operation | undefined> = [
    {
      name: "list",
      summary: "List rows",
      method: "GET",
      on: "all",
      query: listFields(settings),
      success: pageSchema(settings.paging, record),
      run: ({ search }) => ListParams.paginate(entity, search, list),
    },
    {
      name: "create",
      summary: "Create a row",
      method: "POST",
      on: "all",
      payload: Derived.create(entity, unsettable),
      success: taggedSchema(definition, shown).pipe(HttpApiSchema.status(201)),
      run: ({ payload }) => withTag(Repo.insert(entity, payload)),
    },
    {
      name: "get",
      summary: "Get a row",
      method: "GET",
      on: "row",
      success: row,
      run: ({ key }) => withTag(Repo.get(entity, key)),
    },
    {
      name: "patch",
      summary: "Change some fields of a row",
      method: "PATCH",
      on: "row",
      payload: Derived.update(entity, unsettable),
      success: row,
      run: ({ key, payload, version }) => withTag(Repo.update(entity, key, payload, { version })),
    },
    {
      name: "delete",
      summary: "Delete a row",
      method: "DELETE",
      on: "row",
      success: HttpApiSchema.NoContent,
      run: ({ key, version }) => Repo.delete(entity, key, { version }),
    },
    definition.softDelete && {
      name: "restore",
      summary: "Restore a deleted row",
      method: "POST",
      on: "action",
      success: row,
      run: ({ key, version }) =>
        Repo.restore(entity, key, { version }).pipe(Effect.andThen(Repo.get(entity, key)), withTransaction, withTag),
    },
    trail && {
      name: "history",
      summary: "List a row's changes, oldest first",
      method: "GET",
      on: "action",
      query: positionFields({ ...settings, paging: "numbered" }),
      success: pageSchema("numbered", changeSchema(trail, shown.fields)),
      run: Effect.fnUntraced(function* ({ key, search }) {
        const { page, pageSize } = yield* Effect.fromResult(ListParams.parse(entity, search, sizes))
        const changes = yield* Audit.paginate(entity, { entityId: key }, { page, pageSize })
        // A row from before the audit has no records. A key that never existed is not found.
        if (changes.totalCount === 0) yield* Repo.get(entity, key)
        return toNumbered(changes)
      }),
    },
  ]
  const omitted: ReadonlyArray<string> = options.omit ?? []
  return [
    ...operations.filter((operation) => operation !== undefined).filter(({ name }) => !omitted.includes(name)),
    ...commands.map(commandOperation),
  ]
}
