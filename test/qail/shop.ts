import { Schema } from "effect"
import { Column, Entity, Lookup } from "effect-record"

export const Users = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    email: Schema.String,
    active: Schema.Boolean,
    status: Schema.Literals(["new", "active"]),
    age: Schema.OptionFromNullOr(Schema.Int.check(Schema.isGreaterThan(0))),
    password: Schema.NullOr(Column.Hashed),
    createdAt: Schema.DateTimeUtc,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  { table: "users", defaults: { active: true, status: "new" }, createdAt: "createdAt", softDelete: "deletedAt" },
)

export const Profiles = Entity.make(
  Schema.Struct({ id: Schema.Int, userId: Schema.Int, name: Schema.String, avatar: Schema.NullOr(Schema.String) }),
  { table: "profiles", references: { userId: () => Users } },
)

export const Orders = Entity.make(
  Schema.Struct({ id: Schema.Int, userId: Schema.Int, total: Column.Decimal(12, 2) }),
  { table: "orders", references: { userId: () => Users } },
)

export const Gifts = Entity.make(Schema.Struct({ id: Schema.Int, fromId: Schema.Int, toId: Schema.Int }), {
  table: "gifts",
  references: { fromId: () => Users, toId: () => Users },
})

export const Notes = Entity.make(Schema.Struct({ id: Column.Uuid, orgId: Schema.Int, text: Schema.String }), {
  table: "notes",
  generated: { id: "uuidv7" },
  tenant: "orgId",
})

export const Refunds = Lookup.make("refunds", ["none", { code: "pro-rata", name: "By days left", active: false }])

export const shop = [Users, Profiles, Orders, Gifts]
