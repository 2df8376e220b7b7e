import { Effect, Layer, Option, Redacted, Schema } from "effect"
import { Repo, Tenant } from "effect-record"
import { Audit } from "effect-record/audit"
import { Auth } from "effect-record/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { entities, Shelves, shop, Staff, Users } from "./shop.ts"
import { sender, serving } from "./support.ts"

const inAcme = Effect.provideService(Tenant, "acme")
const json = { email: "a@x" }

const onRow = [
  ["GET /users/1", {}],
  ["PATCH /users/1", { json }],
  ["DELETE /users/1", {}],
  ["POST /users/1/restore", {}],
  ["GET /users/1/history", {}],
  ["POST /users/1/deposit", { json: { amount: "1" } }],
] as const

eachDatabase("authentication", (db) => {
  db.test("each scheme gives the actor and the tenant", entities, function* () {
    const { anyone } = yield* shop
    const credentials = [{ authorization: "bearer ada" }, { cookie: "a=b; session=ada" }, { "x-api-key": "ada" }]
    for (const [index, headers] of credentials.entries()) {
      expect((yield* anyone("POST /users", { json: { email: `${index}` }, headers })).body.org).toBe("acme")
      expect(yield* inAcme(Audit.history(Users, index + 1))).toMatchObject([{ actorId: "ada", sessionId: "s-1" }])
    }
  })

  db.test("no operation runs without a known credential", entities, function* () {
    const { anyone } = yield* shop
    const stored = yield* inAcme(Repo.insert(Users, json))
    for (
      const headers of [{}, { authorization: "Bearer eve" }, { authorization: "Basic ada" }, { cookie: "session=" }]
    ) {
      for (const [line, options] of [...onRow, ["GET /users?page=x", {}], ["POST /users", { body: "{" }]] as const) {
        const answer = yield* anyone(line, { ...options, headers })
        expect([answer.status, answer.body._tag, answer.headers.get("www-authenticate")], line)
          .toEqual([401, "Unauthorized", "Bearer"])
      }
    }
    const broken = yield* anyone("DELETE /users/1", { headers: { authorization: "Bearer broken" } })
    expect([broken.status, broken.body]).toEqual([500, ""])
    expect(yield* inAcme(Repo.all(Users))).toEqual([stored])
  })

  db.test("another tenant's row is not found", entities, function* () {
    const { ada, bob } = yield* shop
    yield* ada("POST /users", { json })
    for (const [line, options] of onRow) expect((yield* bob(line, options)).status, line).toBe(404)
    const lists = yield* Effect.all([ada, bob, ada, bob].map((send) => send("GET /users")), { concurrency: 4 })
    expect(lists.map(({ body }) => body.total)).toEqual([1, 0, 1, 0])
  })

  db.test("a caller without a tenant does not get the one around the server", entities, function* () {
    const { anyone, bob } = yield* inAcme(shop)
    yield* inAcme(Repo.insert(Users, json))
    const { status, body } = yield* anyone("GET /users", { headers: { "x-api-key": "drifter" } })
    expect([status, body._tag]).toEqual([403, "Forbidden"])
    expect((yield* bob("GET /users")).body.total).toBe(0)
  })

  db.test("a cookie does not authorize a write from another site", entities, function* () {
    const { anyone } = yield* shop
    const status = (line: string, site: string, credential: object) =>
      Effect.map(anyone(line, { headers: { "sec-fetch-site": site, ...credential } }), ({ status }) => status)
    yield* inAcme(Repo.insert(Users, json))
    expect(yield* status("POST /users/1/greet", "cross-site", { cookie: "session=ada" })).toBe(401)
    expect(yield* status("POST /users/1/greet", "same-origin", { cookie: "session=ada" })).toBe(200)
    expect(yield* status("POST /users/1/greet", "cross-site", { "x-api-key": "ada" })).toBe(200)
    expect(yield* status("GET /users/1", "cross-site", { cookie: "session=ada" })).toBe(200)
  })

  db.test("credentials may be in a table, and the middleware protects other endpoints", entities, function* () {
    const me = HttpApiEndpoint.get("me", "/me", { success: Schema.String })
    const Api = HttpApi.make("own").add(HttpApiGroup.make("own").add(me).middleware(Staff.middleware))
    const handlers = HttpApiBuilder.group(
      Api,
      "own",
      (group) => group.handle("me", () => Auth.Caller.useSync(({ actorId }) => actorId)),
    )
    const verifier = Staff.layer((key, scheme) =>
      Effect.map(
        Repo.find(Shelves, Redacted.value(key)),
        Option.map(({ code }) => ({ actorId: `${code} by ${scheme}` })),
      )
    )
    const send = sender(
      yield* serving(HttpApiBuilder.layer(Api).pipe(Layer.provide(handlers), Layer.provide(verifier))),
    )
    yield* Repo.insert(Shelves, { code: "k1" })
    expect((yield* send("GET /me", { headers: { "x-api-key": "k2", cookie: "session=k1" } })).body).toBe("k1 by cookie")
    expect((yield* send("GET /me", { headers: { "x-api-key": "k2" } })).status).toBe(401)
  })
})
