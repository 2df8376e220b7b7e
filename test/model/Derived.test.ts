import { Effect, Option, Redacted, Schema } from "effect"
import { Column, Derived, Entity } from "effect-record"
import { expect, it } from "vitest"

const Users = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    org: Schema.String,
    name: Column.Varchar(3),
    plan: Schema.String,
    bio: Schema.NullOr(Schema.String),
    nick: Schema.OptionFromOptionalKey(Schema.String),
    theme: Schema.String.pipe(Schema.withDecodingDefaultKey(Effect.succeed("light"))),
    password: Column.Hashed,
    version: Schema.Int,
    createdAt: Schema.DateTimeUtc,
  }),
  {
    table: "users",
    generated: { id: "uuidv7" },
    defaults: { plan: "free" },
    tenant: "org",
    version: "version",
    createdAt: "createdAt",
  },
)

it("create takes what a client may set", () => {
  const decode = Schema.decodeUnknownSync(Derived.create(Users, { omit: ["plan"] }))
  const user = decode({ id: "x", org: "theirs", version: 9, plan: "pro", name: "Ada", password: "pw" })
  expect(Object.keys(user)).toEqual(["name", "password"])
  expect(Redacted.value(user.password)).toBe("pw")
  expect(() => decode({ name: "Ada" })).toThrow("password")
  expect(() => decode({ name: "long", password: "pw" })).toThrow("name")
})

it("update sets only what is sent", () => {
  const decode = Schema.decodeUnknownSync(Derived.update(Users))
  expect(decode({ id: "x" })).toStrictEqual({})
  expect(decode({ bio: null, nick: "n" })).toStrictEqual({ bio: null, nick: Option.some("n") })
})

it("response leaves out passwords and what it is told to", () => {
  expect(Object.keys(Derived.response(Users, { omit: ["org", "version"] }).fields)).toEqual([
    "id",
    "name",
    "plan",
    "bio",
    "nick",
    "theme",
    "createdAt",
  ])
  expect(() => Derived.response(Users, { omit: ["nope" as never] })).toThrow('"nope"')
})
