import { type Config, Effect, Layer, Schema, type Scope } from "effect"
import { type ConnectionError, ConnProvider, Entity, Repo, Sql } from "effect-record"
import { Audit } from "effect-record/audit"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import type { SqlClient } from "effect/sql"
import { expectTypeOf } from "vitest"

type Connection = "TransactionConflict" | "Timeout" | "ConnectionLost" | "DatabaseError"
type Constraint = "UniqueViolation" | "ForeignKeyViolation" | "NotNullViolation" | "CheckViolation"
type Read = Connection | "InvalidQuery" | "Unsupported" | "DecodeError"
type Write = Read | Constraint | "ValidationError"

declare const tagsOf: <E extends { readonly _tag: string }>(
  failing: Effect.Effect<unknown, E, unknown> | Layer.Layer<never, E, unknown>,
) => E["_tag"]

const Item = Schema.Struct({ id: Schema.Int, version: Schema.Int })
const Items = Entity.make(Item, { table: "items" })
const Versioned = Entity.make(Item, { table: "items", version: "version" })
const row = { id: 1, version: 1 }

expectTypeOf(tagsOf(Repo.get(Items, 1))).toEqualTypeOf<Read | "NotFound">()
expectTypeOf(tagsOf(Repo.find(Items, 1))).toEqualTypeOf<Read>()
expectTypeOf(tagsOf(Repo.all(Items))).toEqualTypeOf<Read>()
expectTypeOf(tagsOf(Repo.one(Items))).toEqualTypeOf<Read | "NotFound" | "TooManyRows">()
expectTypeOf(tagsOf(Repo.explain(Items))).toEqualTypeOf<Read>()
expectTypeOf(tagsOf(Repo.explain(Sql.insert(Items, row)))).toEqualTypeOf<Read | "ValidationError">()
expectTypeOf(tagsOf(Repo.insert(Items, row))).toEqualTypeOf<Write>()
expectTypeOf(tagsOf(Repo.execute([]))).toEqualTypeOf<Write>()
expectTypeOf(tagsOf(Repo.update(Items, 1, {}))).toEqualTypeOf<Write | "NotFound">()
expectTypeOf(tagsOf(Repo.update(Versioned, 1, {}, { version: 1 }))).toEqualTypeOf<Write | "NotFound" | "StaleVersion">()
expectTypeOf(tagsOf(Repo.updateWhere(Items, row, {}))).toEqualTypeOf<Write>()

type Delete = Read | "ForeignKeyViolation"
const Soft = Entity.make(Schema.Struct({ id: Schema.Int, gone: Schema.NullOr(Schema.DateTimeUtc) }), {
  table: "soft",
  softDelete: "gone",
})
expectTypeOf(tagsOf(Repo.delete(Items, 1))).toEqualTypeOf<Delete | "NotFound">()
expectTypeOf(tagsOf(Repo.deleteWhere(Items, row))).toEqualTypeOf<Delete>()
expectTypeOf(tagsOf(Repo.deleteWhere(Items.pipe(Audit.track()), row))).toEqualTypeOf<Delete | "ValidationError">()
expectTypeOf(tagsOf(Repo.hardDelete(Soft, 1))).toEqualTypeOf<Delete | "NotFound">()
expectTypeOf(tagsOf(Repo.delete(Soft, 1))).toEqualTypeOf<Write | "NotFound">()
expectTypeOf(tagsOf(Repo.restore(Soft, 1))).toEqualTypeOf<Write | "NotFound">()

// @ts-expect-error a read cannot break a constraint
Repo.all(Items).pipe(Effect.catchTag("UniqueViolation", () => Effect.void))
// @ts-expect-error nothing provides the connection
Effect.runPromise(Repo.all(Items))

declare const work: Effect.Effect<number, { readonly _tag: "Mine" }, Scope.Scope>
type Transaction = Connection | Constraint | "Mine"
const { withTransaction } = ConnProvider

expectTypeOf(tagsOf(withTransaction(work))).toEqualTypeOf<Transaction>()
expectTypeOf(tagsOf(work.pipe(withTransaction))).toEqualTypeOf<Transaction>()
expectTypeOf(tagsOf(withTransaction(work, { retry: 3 }))).toEqualTypeOf<Transaction | "InvalidQuery">()
const piped = work.pipe(withTransaction({ isolation: "serializable" }))
expectTypeOf(tagsOf(piped)).toEqualTypeOf<Transaction | "InvalidQuery">()
expectTypeOf<Effect.Success<typeof piped>>().toEqualTypeOf<number>()
expectTypeOf<Effect.Services<typeof piped>>().toEqualTypeOf<Scope.Scope | ConnProvider>()

const byId = Effect.fn(function* (id: number) {
  return id + (yield* work)
}, withTransaction({ readOnly: true }))
expectTypeOf(tagsOf(byId(1))).toEqualTypeOf<Transaction | "InvalidQuery">()

const bare = Effect.fn(function* (id: number, _name?: string) {
  return id + (yield* work)
}, withTransaction)
expectTypeOf(tagsOf(bare(1))).toEqualTypeOf<Transaction | "InvalidQuery">()
const ofObject = Effect.fn("named")(function* (input: { readonly id: number }) {
  return input.id + (yield* work)
}, withTransaction)
expectTypeOf(tagsOf(ofObject({ id: 1 }))).toEqualTypeOf<Transaction | "InvalidQuery">()
expectTypeOf<Effect.Success<ReturnType<typeof ofObject>>>().toEqualTypeOf<number>()
// @ts-expect-error no such option
withTransaction(work, { isolaton: "serializable" })
// @ts-expect-error no such option
withTransaction({ isolaton: "serializable" })
// @ts-expect-error no such level
withTransaction(work, { isolation: "serial" })

declare const url: string
const layerFor = () => url === "pg" ? Pg.layer({ url }) : url === "my" ? Mysql.layer({ url }) : Sqlite.layer({ url })
const Chosen = Layer.unwrap(Effect.sync(layerFor))
expectTypeOf<Layer.Success<typeof Chosen>>().toEqualTypeOf<ConnProvider | SqlClient.SqlClient>()

expectTypeOf(tagsOf(Sqlite.layer({ filename: ":memory:" }))).toEqualTypeOf<Connection>()
expectTypeOf<Layer.Error<ReturnType<typeof Pg.layerConfig>>>().toEqualTypeOf<ConnectionError | Config.ConfigError>()
expectTypeOf<Layer.Services<typeof ConnProvider.rolledBack>>().toEqualTypeOf<SqlClient.SqlClient>()
// @ts-expect-error no such option
Pg.layer({ url: "", max: 3 })

// With no replicas, nothing says what they need.
const unreplicated = Effect.all([Layer.build(ConnProvider.replicated({ primary: ConnProvider.pooled, replicas: [] }))])
expectTypeOf<Effect.Services<typeof unreplicated>>().toEqualTypeOf<SqlClient.SqlClient | Scope.Scope>()
