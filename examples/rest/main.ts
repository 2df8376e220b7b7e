// A helpdesk API on port 3000, or PORT, under Node, Bun or Deno. docs/rest.md has the commands.
import { Effect, Layer, Option, Redacted } from "effect"
import { Ddl, Repo } from "effect-record"
import type { Auth } from "effect-record/http"
import * as Sqlite from "effect-record/sqlite"
import { HttpRouter, HttpServer } from "effect/http"
import { HttpApiBuilder, HttpApiSwagger } from "effect/http-api"
import process from "node:process"
import { Api, Staff, Tickets, tickets } from "./api.ts"
import { serve } from "./serve.ts"

// A real service looks its tokens up in a table, or checks their signatures.
const staff = new Map<string, Auth.Identity>([
  ["ada-token", { actorId: "ada", tenant: "support" }],
  ["bob-token", { actorId: "bob", tenant: "sales" }],
])

const Database = Layer.effectDiscard(Repo.execute(Ddl.createTables([Tickets]))).pipe(
  Layer.provideMerge(Sqlite.layer({ filename: ":memory:" })),
)

const Routes = HttpApiBuilder.layer(Api, { openapiPath: "/openapi.json" }).pipe(
  Layer.merge(HttpApiSwagger.layer(Api, { path: "/docs" })),
  Layer.provide(tickets.layer(Api)),
  Layer.provide(Staff.layer((token) => Effect.succeed(Option.fromUndefinedOr(staff.get(Redacted.value(token)))))),
  Layer.provide([Database, HttpServer.layerServices]),
)

const { handler } = HttpRouter.toWebHandler(Routes)
const { url } = await serve((request) => handler(request), Number(process.env.PORT ?? 3000))
console.log(`Open ${url}/docs, and authorize with ada-token.`)
