import { Effect, Schema } from "effect"
import { Command, InvalidDefinition } from "effect-record"
import { Auth, Rest } from "effect-record/http"
import { OpenApi } from "effect/http-api"
import { describe, expect, it } from "vitest"
import { Api, Users } from "./shop.ts"

const command = (name: string) => Command.make(Users, name, { payload: Schema.Void, handler: Effect.succeed })

describe("a wrong resource stops the program as it loads", () => {
  it.each([
    [{ auth: undefined }, "To serve everyone, pass Auth.none."],
    [{ omit: ["remove"] }, `"remove" is not an operation.`],
    [{ omit: ["list", "get", "create", "patch", "delete", "restore", "history"] }, "every operation is left out."],
    [{ hidden: ["rsik"] }, `"rsik" is not a field.`],
    [{ hiden: ["risk"] }, `there is no option "hiden".`],
    [{ list: { maxSize: 5 } }, `there is no option "maxSize".`],
    [{ hidden: ["id"] }, `"id" is in the key`],
    [{ hidden: ["risk"], list: { search: ["risk"] } }, `"risk" is hidden`],
    [{ list: { sort: ["password"] } }, `cannot have the password field`],
    [{ readOnly: ["email"] }, `"email" cannot be set, and a new row needs it.`],
    [{ commands: [command("restore")] }, `"restore" names two operations.`],
    [{ commands: [command("a/:b")] }, `"a/:b" must be letters`],
    [{ maxBodyBytes: NaN }, "maxBodyBytes must be a whole number"],
  ])("%j", (options, message) => {
    const define = () => Rest.resource(Users, { auth: Auth.none, ...options as object })
    expect(define).toThrow(InvalidDefinition)
    expect(define).toThrow(message)
  })

  it("authentication needs a scheme", () => {
    expect(() => Auth.make("Nothing", { bearer: false })).toThrow(InvalidDefinition)
  })
})

describe("the OpenAPI document", () => {
  const document = OpenApi.fromApi(Api)
  const { paths, components } = document

  it("has the operations that each entity offers, with their statuses", () => {
    const operations = Object.entries(paths).flatMap(([path, item]) =>
      (["get", "post", "patch", "delete"] as const).flatMap((method) =>
        item[method] ? [`${method} ${path} ${Object.keys(item[method].responses)}`] : []
      )
    )
    expect(operations.filter((line) => !line.includes("/places"))).toEqual([
      "get /v1/users 200,400,401,403",
      "post /v1/users 201,400,401,403,404,409,412,413,422",
      "get /v1/users/{id} 200,400,401,403,404",
      "patch /v1/users/{id} 200,400,401,403,404,409,412,413,422",
      "delete /v1/users/{id} 204,400,401,403,404,409,412,422",
      "post /v1/users/{id}/restore 200,400,401,403,404,409,412,422",
      "get /v1/users/{id}/history 200,400,401,403,404",
      "post /v1/users/{id}/deposit 200,400,401,403,404,409,412,413,422",
      "post /v1/users/{id}/greet 200,400,401,403,404,409,412,413,422",
      "post /v1/shelves 201,400,403,404,409,412,413",
      "get /v1/shelves/{code} 200,400,403,404",
      "delete /v1/shelves/{code} 204,400,403,404,409,412",
    ])
  })

  it("names the schemes, the parameters and no hidden field", () => {
    expect(components.securitySchemes).toEqual({
      "Staff.bearer": { type: "http", scheme: "Bearer" },
      "Staff.apiKey": { type: "apiKey", in: "header", name: "X-Api-Key" },
      "Staff.cookie": { type: "apiKey", in: "cookie", name: "session" },
    })
    const namesAt = (path: string, method: "get" | "patch") => paths[path][method]!.parameters.map(({ name }) => name)
    expect(namesAt("/v1/users", "get")).toEqual(
      expect.arrayContaining(["page", "search", "id", "id[gte]", "bio[null]"]),
    )
    expect(namesAt("/v1/places", "get")).toEqual(["after", "before", "page_size"])
    expect(namesAt("/v1/users/{id}", "patch")).toEqual(["id", "if-match"])
    expect(paths["/v1/users"].get!.parameters.filter(({ description }) => !description)).toEqual([])
    expect(JSON.stringify(document)).not.toContain("risk")
  })
})
