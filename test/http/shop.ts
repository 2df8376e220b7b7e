import { BigDecimal, Effect, Layer, Option, Redacted, Schema } from "effect"
import { Column, Command, Entity, Filter, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Auth, Rest } from "effect-record/http"
import { HttpApi, HttpApiBuilder } from "effect/http-api"
import { sender, serving } from "./support.ts"

export const Users = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    org: Schema.String,
    email: Schema.String,
    bio: Schema.NullOr(Schema.String),
    balance: Column.Decimal(8, 2),
    pin: Schema.NullOr(Schema.String),
    risk: Schema.NullOr(Schema.String),
    password: Schema.NullOr(Column.Hashed),
    version: Column.Int32,
    deleted: Schema.Boolean,
  }),
  {
    table: "users",
    generated: { id: "increment" },
    defaults: { balance: BigDecimal.fromStringUnsafe("0") },
    unique: [["email"]],
    checks: { named: ({ email }) => Filter.neq(email, "nobody") },
    tenant: "org",
    version: "version",
    softDelete: { field: "deleted", deleted: true },
  },
).pipe(Audit.track({ mask: ["pin"] }))

export const Shelves = Entity.make(Schema.Struct({ code: Schema.String }), { table: "shelves" })

export const Slots = Entity.make(
  Schema.Struct({ shelf: Schema.String, place: Column.Int64, label: Schema.NullOr(Column.Json(Schema.Json)) }),
  { table: "slots", primaryKey: ["shelf", "place"], references: { shelf: () => Shelves } },
)

export const entities = [Users, Shelves, Slots]

export class TooMuch extends Schema.TaggedError<TooMuch>()("TooMuch", { limit: Schema.Int }, { httpApiStatus: 422 }) {}

const deposit = Command.make(Users, "deposit", {
  payload: Schema.Struct({ amount: Schema.BigDecimal }),
  handler: Effect.fn(function* (user, { amount }) {
    const stored = yield* Repo.update(Users, user.id, { balance: BigDecimal.sum(user.balance, amount) })
    if (BigDecimal.isNegative(amount)) return yield* Effect.fail(new Error("a secret of the server"))
    return BigDecimal.toNumberUnsafe(amount) > 100 ? yield* new TooMuch({ limit: 100 }) : stored
  }),
})

const greet = Command.make(Users, "greet", {
  payload: Schema.Void,
  handler: (user) => Auth.Caller.useSync(({ actorId }) => `${actorId} greets ${user.email}`),
})

const identities = new Map<string, Auth.Identity>([
  ["ada", { actorId: "ada", sessionId: "s-1", tenant: "acme" }],
  ["bob", { actorId: "bob", tenant: "bolt" }],
  ["drifter", { actorId: "drifter" }],
  ["", { actorId: "nobody", tenant: "acme" }],
])

export const Staff = Auth.make("Staff", { bearer: true, cookie: "session", apiKey: "X-Api-Key" })

export const users = Rest.resource(Users, {
  auth: Staff,
  hidden: ["risk"],
  readOnly: ["balance"],
  list: { filter: ["id", "bio", "balance"], sort: ["email"], search: ["email"] },
  commands: [deposit, { command: greet, success: Schema.String.check(Schema.isMaxLength(20)) }],
  errors: [TooMuch],
  maxBodyBytes: 200,
})
export const shelves = Rest.resource(Shelves, { auth: Auth.none, omit: ["patch", "list"] })
export const slots = Rest.resource(Slots, { auth: Auth.none, name: "places", list: { paging: "cursor" } })

export const Api = HttpApi.make("shop").add(users.group, shelves.group, slots.group).prefix("/v1")

const Routes = HttpApiBuilder.layer(Api).pipe(
  Layer.provide([users.layer(Api), shelves.layer(Api), slots.layer(Api)]),
  Layer.provide(
    Staff.layer((credential) =>
      Redacted.value(credential) === "broken"
        ? Effect.fail("the directory is down")
        : Effect.succeed(Option.fromUndefinedOr(identities.get(Redacted.value(credential))))
    ),
  ),
)

export const shop = Effect.map(serving(Routes), (url) => ({
  url,
  anyone: sender(`${url}/v1`),
  ada: sender(`${url}/v1`, { authorization: "Bearer ada" }),
  bob: sender(`${url}/v1`, { authorization: "Bearer bob" }),
}))
