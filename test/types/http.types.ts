import { type BigDecimal, Effect, Layer, Option, Result, Schema } from "effect"
import { Column, Command, type ConnProvider, Entity, Query, Relation, Repo, type Tenant } from "effect-record"
import { Auth, ListParams, Rest } from "effect-record/http"
import { HttpApi, type HttpApiClient } from "effect/http-api"
import { expectTypeOf } from "vitest"
import { Api, Shelves, Staff, type TooMuch, Users, users } from "../http/shop.ts"

const needsOf = <R>(_: Layer.Layer<never, never, R>) => expectTypeOf<[R]>()

// List parameters

const emails = Query.from(Users).pipe(Query.select({ email: Users.columns.email }))
const numbered = ListParams.paginate(emails, "", { filter: ["id"] })
expectTypeOf<Effect.Success<typeof numbered>>().toEqualTypeOf<ListParams.Numbered<{ readonly email: string }>>()
expectTypeOf<Effect.Services<typeof numbered>>().toEqualTypeOf<ConnProvider | Tenant>()
const byCursor = ListParams.paginate(Shelves, "", { paging: "cursor" })
expectTypeOf<Effect.Success<typeof byCursor>>().toEqualTypeOf<ListParams.ByCursor<{ readonly code: string }>>()
// @ts-expect-error: not a field
ListParams.paginate(Users, "", { sort: ["name"] })

// A parsed filter can drop the row of a relation that is otherwise always there.
const Owners = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "owners" })
const Pets = Entity.make(Schema.Struct({ id: Schema.Int, ownerId: Schema.Int }), { table: "pets" })
const parsed = Result.getOrThrow(ListParams.parse(Relation.belongsTo(Pets, Owners, "ownerId"), "", { filter: ["id"] }))
const pets = Repo.all(Query.from(Pets).pipe(Query.include({ owner: parsed.query })))
expectTypeOf<Effect.Success<typeof pets>[number]["owner"]>().toEqualTypeOf<{ readonly id: number } | null>()

// Options

// @ts-expect-error: authentication has no default
Rest.resource(Shelves, {})
// @ts-expect-error: a misspelt option
Rest.resource(Users, { auth: Staff, hiden: ["risk"] })
// @ts-expect-error: a hidden field in a list
Rest.resource(Users, { auth: Staff, hidden: ["risk"], list: { sort: ["risk"] } })
// @ts-expect-error: a password in a list
Rest.resource(Users, { auth: Staff, list: { filter: ["password"] } })

const count = Command.make(Users, "count", { payload: Schema.Void, handler: () => Effect.succeed(1) })
Rest.resource(Users, { auth: Staff, commands: [{ command: count, success: Schema.Int }] })
// @ts-expect-error: its result is not the row
Rest.resource(Users, { auth: Staff, commands: [count] })
// @ts-expect-error: its result is not a string
Rest.resource(Users, { auth: Staff, commands: [{ command: count, success: Schema.String }] })
// @ts-expect-error: a command of another entity
Rest.resource(Shelves, { auth: Staff, commands: [{ command: count, success: Schema.Int }] })

// Requirements

needsOf(users.layer(Api)).toEqualTypeOf<[ConnProvider | Auth.Verifier<"Staff">]>()
needsOf(users.layer(Api).pipe(Layer.provide(Staff.layer(() => Effect.succeed(Option.none())))))
  .toEqualTypeOf<[ConnProvider]>()

const Notes = Entity.make(Schema.Struct({ id: Column.Int32, org: Schema.String }), { table: "notes", tenant: "org" })
const notes = Rest.resource(Notes, { auth: Auth.none })
needsOf(notes.layer(HttpApi.make("open").add(notes.group))).toEqualTypeOf<[ConnProvider | Tenant]>()

// The client

declare const client: HttpApiClient.ForApi<typeof Api>
const params = { id: 1 }

expectTypeOf<keyof typeof client.shelves>().toEqualTypeOf<"get" | "create" | "delete">()
const got = client.users.get({ params })
type Shown = Effect.Success<typeof got>["body"]
expectTypeOf<keyof Shown>().toEqualTypeOf<"id" | "org" | "email" | "bio" | "balance" | "pin" | "version" | "deleted">()
expectTypeOf<Shown["balance"]>().toEqualTypeOf<BigDecimal.BigDecimal>()
expectTypeOf<Effect.Services<typeof got>>().toBeNever()
const removed = client.users.delete({ params, headers: {} })
expectTypeOf<Extract<Effect.Error<typeof removed>, TooMuch>>().toEqualTypeOf<TooMuch>()
// @ts-expect-error: the tenant
client.users.create({ payload: { email: "a", org: "b" } })
// @ts-expect-error: read-only
client.users.patch({ params, headers: {}, payload: { risk: "low" } })
// @ts-expect-error: not in the filter list
client.users.list({ query: { email: ["a"] } })
// @ts-expect-error: a cursor list has no page
client.places.list({ query: { page: 1 } })
