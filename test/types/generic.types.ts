import { type Effect, Schema } from "effect"
import { type ConnProvider, Entity, type Filter, Query, type ReadError, Repo, Sql, type Tenant } from "effect-record"
import { expectTypeOf } from "vitest"

// Functions of any entity.

const repository = <T extends Entity.Types>(entity: Entity.Entity<T>) => {
  type Where = Filter.Where<T["fields"], T["name"]>
  type Rows = Effect.Effect<Array<T["row"]>, ReadError, ConnProvider | T["needs"]>
  return {
    all: (where?: Where): Rows => Repo.all(entity, where),
    few: (where: Where): Rows => Repo.all(Query.from(entity).pipe(Query.where(where), Query.limit(3))),
    count: (where: Where) => Repo.count(entity, where),
    remove: (where: Where) => Repo.deleteWhere(entity, where),
    sql: (where: Where) => Sql.select(entity, where),
    // @ts-expect-error: not every entity has this field
    named: () => Repo.all(entity, { name: "Ada" }),
  }
}

const Notes = Entity.make(Schema.Struct({ id: Schema.Int, org: Schema.String }), { table: "notes", tenant: "org" })
const notes = repository(Notes)

expectTypeOf(notes.count({ id: 1 })).toEqualTypeOf<Effect.Effect<number, ReadError, ConnProvider | Tenant>>()
// @ts-expect-error: not a field
notes.all({ name: "Ada" })
