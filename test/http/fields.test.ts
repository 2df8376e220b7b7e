import { DateTime, Effect, Layer, Option, Schema } from "effect"
import { Column, Entity, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Hooks } from "effect-record/events"
import { Auth, Rest, RestError } from "effect-record/http"
import { FetchHttpClient } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiClient } from "effect/http-api"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { sender, serving } from "./support.ts"

class Sample extends Schema.Class<Sample>("Sample")({
  id: Column.Uuid.pipe(Schema.brand("SampleId")),
  note: Schema.optional(Schema.String),
  rank: Schema.OptionFromNullOr(Schema.Int),
  size: Schema.FiniteFromString,
  stars: Schema.Literals([1, 2, 3]),
  takenAt: Schema.DateTimeUtc,
  seenAt: Schema.Date,
  digest: Schema.Uint8Array,
  place: Schema.Struct({ floor: Schema.BigInt }),
  search: Schema.Boolean,
  version: Column.Int64,
}) {}

const Samples = Entity.make(Sample, { table: "samples", generated: { id: "uuidv7" }, version: "version" }).pipe(
  Audit.track(),
  Hooks.beforeDelete(() => new RestError.Forbidden({ message: "Samples are kept." })),
)

const samples = Rest.resource(Samples, {
  auth: Auth.none,
  list: { filter: ["id", "note", "rank", "size", "stars", "takenAt", "seenAt", "digest", "search"] },
})
const Api = HttpApi.make("lab").add(samples.group.prefix("/lab"))
const lab = serving(HttpApiBuilder.layer(Api).pipe(Layer.provide(samples.layer(Api))))

const payload = {
  note: "a&b=c+d",
  rank: Option.some(4),
  size: 1.5,
  stars: 2 as const,
  takenAt: DateTime.makeUnsafe("2025-06-01T10:00:00.123Z"),
  seenAt: new Date("2025-06-02T00:00:00Z"),
  digest: new Uint8Array([251, 255]),
  place: { floor: 7n },
  search: true,
}

eachDatabase("fields of every kind over HTTP", (db) => {
  db.test("travel in bodies, paths, filters and history", [Samples], function* () {
    const client = yield* HttpApiClient.make(Api, { baseUrl: yield* lab }).pipe(Effect.provide(FetchHttpClient.layer))
    const { body: row, headers } = yield* client.samples.create({ payload })
    const params = { id: row.id }
    expect(row).toEqual({ ...payload, ...params, version: 1n })
    expect({ ...yield* Repo.get(Samples, row.id) }).toEqual(row)

    const { note, size, stars, takenAt, seenAt, digest } = payload
    const query = { id: [row.id], note: [note], rank: [4], size: [size], stars: [stars], digest: [digest] }
    const found = yield* client.samples.list({
      query: { ...query, "takenAt[gte]": takenAt, "seenAt[lte]": seenAt, "search[eq]": [true] },
    })
    expect(found.records).toEqual([row])

    const patched = yield* client.samples.patch({
      params,
      headers: { "if-match": headers.etag },
      payload: { rank: Option.none(), note: undefined },
    })
    expect(patched.body).toEqual({ ...row, rank: Option.none(), version: 2n })
    const { records } = yield* client.samples.history({ params, query: {} })
    expect(records.map(({ newValue }) => newValue)).toEqual([row, { rank: Option.none(), version: 2n }])
  })

  // No database has a say in this.
  if (db.name === "sqlite") {
    db.test("a time that could mean two things is 400", [Samples], function* () {
      const send = sender(yield* lab)
      const { id } = yield* Repo.insert(Samples, payload)
      const patch = (json: object) => send(`PATCH /lab/samples/${id}`, { json })
      for (
        const json of [{ takenAt: "01/02/2026" }, { takenAt: "2026-02-30T00:00Z" }, { seenAt: "2026-01-02T10:00" }]
      ) {
        expect(yield* patch(json)).toMatchObject({ status: 400, body: { fields: Object.keys(json) } })
      }
      expect((yield* patch({ seenAt: "2026-01-02T10:00:00.123456+01:00" })).body.seenAt).toBe(
        "2026-01-02T09:00:00.123Z",
      )
    })
  }

  db.test("an optional field may be missing, and a hook may refuse", [Samples], function* () {
    const send = sender(yield* lab)
    const { id } = yield* Repo.insert(Samples, { ...payload, note: undefined })
    expect((yield* send(`GET /lab/samples/${id.toUpperCase()}`)).body).toMatchObject({
      id,
      size: "1.5",
      digest: "+/8=",
    })
    expect((yield* send(`GET /lab/samples/${id}/history`)).body.total).toBe(1)
    expect((yield* send("GET /lab/samples?note[null]=true")).body.total).toBe(1)
    const { status, body } = yield* send(`DELETE /lab/samples/${id}`)
    expect([status, body]).toEqual([403, { _tag: "Forbidden", message: "Samples are kept." }])
  })
})
