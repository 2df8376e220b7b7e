import { Effect } from "effect"
import { Hashed, Repo, Tenant } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { entities, shop, Users } from "./shop.ts"
import type { Answer } from "./support.ts"

const inAcme = Effect.provideService(Tenant, "acme")
const outcome = ({ status, body }: Answer) => [status, body._tag]
const tagged = ({ status, headers, body }: Answer) => [status, headers.get("etag"), body]
const ifMatch = (etag: string) => ({ headers: { "if-match": etag } })

const json = { email: "a@x" }
const row = { id: 1, org: "acme", email: "a@x", bio: null, balance: "0", pin: null, version: 1, deleted: false }

eachDatabase("a REST resource", (db) => {
  db.test("creates, gets, patches, lists, deletes and restores", entities, function* () {
    const { ada } = yield* shop
    expect(tagged(yield* ada("POST /users", { json }))).toEqual([201, `"1"`, row])
    expect(tagged(yield* ada("GET /users/1"))).toEqual([200, `"1"`, row])
    expect(tagged(yield* ada("PATCH /users/1", { json: { bio: "é" } })))
      .toEqual([200, `"2"`, { ...row, bio: "é", version: 2 }])
    expect((yield* ada("PATCH /users/1", { json: {} })).body).toEqual({ ...row, bio: "é", version: 2 })
    yield* ada("PATCH /users/1", { json: { bio: null } })
    yield* ada("POST /users", { json: { email: "b@x" } })
    expect((yield* ada("GET /users?sort_column=email&sort_direction=desc&page=2&page_size=1&id[gte]=1")).body)
      .toEqual({ records: [{ ...row, version: 3 }], page: 2, page_size: 1, total: 2, total_pages: 2 })

    expect(tagged(yield* ada("DELETE /users/1"))).toEqual([204, null, ""])
    for (const line of ["GET /users/1", "DELETE /users/1", "POST /users/2/restore", "GET /users/9/history"]) {
      expect(outcome(yield* ada(line)), line).toEqual([404, "NotFound"])
    }
    expect(tagged(yield* ada("POST /users/1/restore"))).toEqual([200, `"5"`, { ...row, version: 5 }])
  })

  db.test("a client sets only what it may", entities, function* () {
    const { ada } = yield* shop
    yield* ada("POST /users", { json })
    const forbidden = { id: 7, org: "bolt", version: 9, deleted: true, risk: "low", balance: "5", unknown: 1 }
    for (const [field, value] of Object.entries(forbidden)) {
      for (const line of ["POST /users", "PATCH /users/1"]) {
        const { status, body } = yield* ada(line, { json: { email: "b@x", [field]: value } })
        expect([status, body.message]).toEqual([400, expect.stringContaining(`"${field}"`)])
      }
    }
    expect((yield* ada("GET /users")).body.records).toEqual([row])
  })

  db.test("hidden fields and passwords are in no answer", entities, function* () {
    const { ada } = yield* shop
    expect((yield* ada("POST /users", { json: { ...json, password: "hunter2" } })).body).toEqual(row)
    const stored = yield* inAcme(Repo.update(Users, 1, { risk: "high" }))
    expect(yield* Hashed.verify(stored.password!, "hunter2")).toBe(true)
    for (const line of ["GET /users", "GET /users/1", "GET /users/1/history"]) {
      const { status, body } = yield* ada(line)
      expect([status, JSON.stringify(body)]).toEqual([200, expect.not.stringMatching(/risk|high|password|pbkdf/)])
    }
    for (const query of ["risk=high", "sort_column=risk", "search=h&search_columns=risk", "password[null]=true"]) {
      expect(outcome(yield* ada(`GET /users?${query}`))).toEqual([400, "BadRequest"])
    }
  })

  db.test("a bad request is 400, and says why", entities, function* () {
    const { ada } = yield* shop
    const cases = [
      ["GET /users/x", {}, `The path is not valid. Expected an integer`],
      ["GET /users/99999999999", {}, `"id"`],
      ["GET /users?page=x", {}, `"page"`],
      ["GET /users?page=0", {}, `"page"`],
      ["GET /users?id=1&id=x", {}, `"id"`],
      ["GET /users/1/history?id=1", {}, `"id"`],
      [`GET /users?bio=${"x".repeat(8200)}`, {}, "longer than 8192"],
      ["POST /users", { body: "{" }, "valid JSON"],
      ["POST /users", {}, "The body is not valid"],
      ["POST /users", { json: [] }, "The body is not valid"],
      ["POST /users", { json: { email: 1 } }, `"email"`],
      ["POST /users", { json: { email: "\0" } }, `"email"`],
      ["POST /users", { json: { email: "nobody" } }, "named"],
    ] as const
    for (const [line, options, reason] of cases) {
      const { status, body } = yield* ada(line, options)
      expect([status, body._tag, body.message], line).toEqual([400, "BadRequest", expect.stringContaining(reason)])
    }
    expect((yield* ada("POST /users", { json, headers: { "content-type": "text/plain" } })).status).toBe(415)
  })

  db.test("a unique key or a reference is 409", entities, function* () {
    const { ada } = yield* shop
    yield* ada("POST /users", { json })
    const { status, body } = yield* ada("POST /users", { json })
    expect([status, body]).toEqual([409, { _tag: "Conflict", message: expect.any(String), fields: ["email"] }])
    const slot = { json: { shelf: "a", place: "1" } }
    expect(outcome(yield* ada("POST /places", slot))).toEqual([409, "Conflict"])
    yield* ada("POST /shelves", { json: { code: "a" } })
    yield* ada("POST /places", slot)
    expect(outcome(yield* ada("DELETE /shelves/a"))).toEqual([409, "Conflict"])
  })

  db.test("If-Match guards every write to a row", entities, function* () {
    const { ada } = yield* shop
    yield* ada("POST /users", { json })
    const writes = [
      ["PATCH /users/1", { json: { bio: "b" } }, 200],
      ["POST /users/1/deposit", { json: { amount: "1" } }, 200],
      ["DELETE /users/1", {}, 204],
      ["POST /users/1/restore", {}, 200],
    ] as const
    for (const [index, [line, options, status]] of writes.entries()) {
      const version = index + 1
      for (const wrong of [`"${version + 1}"`, `${version}`, `W/"${version}"`, `""`, `"99999999999999999999"`]) {
        expect(outcome(yield* ada(line, { ...options, ...ifMatch(wrong) })), wrong).toEqual([412, "PreconditionFailed"])
      }
      expect((yield* ada(line, { ...options, ...ifMatch(`"${version}"`) })).status).toBe(status)
    }
    expect((yield* ada("DELETE /users/1", ifMatch("*"))).status).toBe(204)
    expect((yield* ada("DELETE /users/9", ifMatch(`"1"`))).status).toBe(404)
    yield* ada("POST /shelves", { json: { code: "a" } })
    expect((yield* ada("DELETE /shelves/a", ifMatch(`"1"`))).status).toBe(412)
  })

  db.test("of writers with one ETag, one wins", entities, function* () {
    const { ada } = yield* shop
    yield* ada("POST /users", { json })
    const answers = yield* Effect.forEach(
      ["a", "b", "c", "d"],
      (bio) => ada("PATCH /users/1", { json: { bio }, ...ifMatch(`"1"`) }),
      { concurrency: "unbounded" },
    )
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412, 412])
  })

  db.test("a command answers with the row, its own result or a declared error", entities, function* () {
    const { ada } = yield* shop
    yield* ada("POST /users", { json })
    const deposit = (amount: unknown) => ada("POST /users/1/deposit", { json: { amount } })
    const after = { ...row, balance: "2.5", version: 2 }
    expect(tagged(yield* deposit("2.50"))).toEqual([200, `"2"`, after])
    expect(tagged(yield* deposit("101"))).toEqual([422, null, { _tag: "TooMuch", limit: 100 }])
    expect(tagged(yield* deposit("-1"))).toEqual([500, null, ""])
    expect(outcome(yield* deposit(true))).toEqual([400, "BadRequest"])
    expect((yield* ada("GET /users/1")).body).toEqual(after)
    expect(tagged(yield* ada("POST /users/1/greet"))).toEqual([200, null, "ada greets a@x"])
    expect(outcome(yield* ada("POST /users/9/greet"))).toEqual([404, "NotFound"])
    yield* ada("PATCH /users/1", { json: { email: "too long for the result's schema" } })
    expect((yield* ada("POST /users/1/greet")).status).toBe(500)
  })

  db.test("history is paged, and keeps masks", entities, function* () {
    const { ada } = yield* shop
    yield* ada("POST /users", { json })
    yield* ada("PATCH /users/1", { json: { bio: "b", pin: "1234" } })
    yield* ada("DELETE /users/1")
    expect((yield* ada("GET /users/1/history?page=2&page_size=1")).body).toEqual({
      records: [{
        id: 2,
        action: "update",
        actorId: "ada",
        changedAt: expect.stringMatching(/^\d{4}-.*Z$/),
        changeSetId: expect.any(String),
        oldValue: expect.objectContaining({ bio: null }),
        newValue: expect.objectContaining({ bio: "b", pin: "***" }),
      }],
      page: 2,
      page_size: 1,
      total: 3,
      total_pages: 3,
    })
  })

  db.test("a composite key is one segment for each field", entities, function* () {
    const { anyone } = yield* shop
    const shelf = "a/b é?"
    const slot = { shelf, place: "9007199254740993", label: { tags: [1] } }
    yield* anyone("POST /shelves", { json: { code: shelf } })
    expect(tagged(yield* anyone("POST /places", { json: slot }))).toEqual([201, null, slot])
    const path = `/places/${encodeURIComponent(shelf)}/9007199254740993`
    expect((yield* anyone(`PATCH ${path}`, { json: { label: null } })).body).toEqual({ ...slot, label: null })
    expect((yield* anyone("GET /places")).body)
      .toEqual({ records: [{ ...slot, label: null }], page_size: 10, next_cursor: null, previous_cursor: null })
    for (const line of [`POST ${path}/restore`, `GET ${path}/history`, "GET /shelves", "PATCH /shelves/a"]) {
      expect([404, 405]).toContain((yield* anyone(line)).status)
    }
  })

  db.test("a body over the limit is 413, with or without a length", entities, function* () {
    const { ada, anyone } = yield* shop
    const ofSize = (bytes: number) => JSON.stringify({ email: "x".repeat(bytes - 12) })
    const streamed = (bytes: number) => new Blob([ofSize(bytes)]).stream().pipeThrough(new TransformStream())
    expect(outcome(yield* ada("POST /users", { body: ofSize(201) }))).toEqual([413, "PayloadTooLarge"])
    expect(outcome(yield* ada("POST /users", { body: streamed(201) }))).toEqual([413, "PayloadTooLarge"])
    expect((yield* ada("POST /users", { body: ofSize(200) })).status).toBe(201)
    expect((yield* ada("PATCH /users/1", { body: streamed(200) })).status).toBe(200)
    expect((yield* anyone("POST /shelves", { body: ofSize(2 ** 20 + 1) })).body.message)
      .toBe("The body is larger than 1048576 bytes.")
  })

  db.test("JSON that is nested more than 64 levels is 400", entities, function* () {
    const { anyone } = yield* shop
    const post = (label: string) => anyone("POST /places", { body: `{"shelf":"a","place":"1","label":${label}}` })
    yield* anyone("POST /shelves", { json: { code: "a" } })
    for (const depth of [64, 100_000]) {
      const { status, body } = yield* post("[".repeat(depth) + "]".repeat(depth))
      expect([status, body.message]).toEqual([400, "The body is nested more than 64 levels deep."])
    }
    expect((yield* post(JSON.stringify([`"${"[".repeat(99)}`, ...Array(99).fill([])]))).status).toBe(201)
  })
})
