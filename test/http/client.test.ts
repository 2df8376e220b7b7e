import { BigDecimal, DateTime, Effect, Redacted } from "effect"
import { RestError } from "effect-record/http"
import { FetchHttpClient, HttpClient, HttpClientRequest } from "effect/http"
import { HttpApiClient } from "effect/http-api"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { Api, entities, shop, TooMuch } from "./shop.ts"

const money = BigDecimal.fromStringUnsafe

const clientOf = (baseUrl: string, token: string) =>
  HttpApiClient.make(Api, { baseUrl, transformClient: HttpClient.mapRequest(HttpClientRequest.bearerToken(token)) })
    .pipe(Effect.provide(FetchHttpClient.layer))

eachDatabase("Effect's typed client", (db) => {
  db.test("sends and gets decoded values", entities, function* () {
    const { users, shelves, places } = yield* clientOf((yield* shop).url, "ada")
    const created = yield* users.create({ payload: { email: "a@x", password: Redacted.make("hunter2") } })
    const params = { id: created.body.id }
    const paid = yield* users.deposit({
      params,
      headers: { "if-match": created.headers.etag },
      payload: { amount: money("2.5") },
    })
    expect([BigDecimal.format(paid.body.balance), paid.headers.etag]).toEqual(["2.5", `"2"`])
    expect(yield* users.greet({ params, headers: {}, payload: undefined })).toBe("ada greets a@x")

    const total = (least: string) =>
      users.list({ query: { id: [1, 2], "balance[gte]": money(least), "bio[null]": true, search: "A@", page: 1 } })
    expect([(yield* total("2.5")).total, (yield* total("2.51")).total]).toEqual([1, 0])

    const [, change] = (yield* users.history({ params, query: {} })).records
    expect([DateTime.isDateTime(change.changedAt), BigDecimal.format(change.newValue!.balance!)]).toEqual([true, "2.5"])

    yield* shelves.create({ payload: { code: "a b" } })
    const key = { shelf: "a b", place: 2n ** 60n }
    yield* places.create({ payload: key })
    expect(yield* places.get({ params: key })).toEqual({ ...key, label: null })
    expect(yield* places.delete({ params: key })).toBeUndefined()
  })

  db.test("fails with typed errors", entities, function* () {
    const { url } = yield* shop
    const [{ users }, stranger] = [yield* clientOf(url, "ada"), yield* clientOf(url, "eve")]
    const [params, payload] = [{ id: 1 }, { email: "a@x" }]
    expect(yield* Effect.flip(users.get({ params }))).toBeInstanceOf(RestError.NotFound)
    yield* users.create({ payload })
    expect(yield* Effect.flip(users.create({ payload }))).toBeInstanceOf(RestError.Conflict)
    expect(yield* Effect.flip(users.list({ query: { page: 0 } }))).toBeInstanceOf(RestError.BadRequest)
    expect(yield* Effect.flip(users.delete({ params, headers: { "if-match": `"7"` } })))
      .toBeInstanceOf(RestError.PreconditionFailed)
    expect(yield* Effect.flip(users.deposit({ params, headers: {}, payload: { amount: money("101") } })))
      .toBeInstanceOf(TooMuch)
    expect((yield* Effect.flip(users.list({ query: { id: [] } })))._tag).toBe("SchemaError")
    expect(yield* Effect.flip(stranger.users.get({ params }))).toBeInstanceOf(RestError.Unauthorized)
  })
})
