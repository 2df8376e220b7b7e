import { Effect } from "effect"
import { FetchHttpClient, HttpClient, HttpClientRequest } from "effect/http"
import { HttpApiClient } from "effect/http-api"
import { spawn } from "node:child_process"
import { once } from "node:events"
import process from "node:process"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"
import { expect, it, onTestFinished } from "vitest"
import { Api } from "./api.ts"

const root = fileURLToPath(new URL("../..", import.meta.url))

const runtimes = [
  ["node", ["--conditions=effect-record-source"]],
  ["bun", ["--conditions=effect-record-source"]],
  ["deno", ["run", "-A"]],
] as const

const start = async (runtime: string, args: ReadonlyArray<string>): Promise<string> => {
  const server = spawn(`${root}node_modules/.bin/${runtime}`, [...args, "examples/rest/main.ts"], {
    cwd: root,
    env: { ...process.env, PORT: "0" },
    stdio: ["ignore", "pipe", "inherit"],
  })
  onTestFinished(() => void server.kill())
  const [line] = await Promise.race([once(createInterface(server.stdout), "line"), once(server, "exit")])
  return /http:[^ ]*\d/.exec(line)?.[0] ?? expect.fail(`The server did not start: ${line}`)
}

const helpdesk = Effect.fn(function* (baseUrl: string) {
  const transformClient = HttpClient.mapRequest(HttpClientRequest.bearerToken("ada-token"))
  const { tickets } = yield* HttpApiClient.make(Api, { baseUrl, transformClient })

  const { body: { id }, headers } = yield* tickets.create({ payload: { title: "The printer is on fire" } })
  const close = tickets.close({
    params: { id },
    headers: { "if-match": headers.etag },
    payload: { resolution: "Water" },
  })
  yield* close
  expect((yield* Effect.flip(close))._tag).toBe("PreconditionFailed")

  const closed = yield* tickets.list({ query: { status: ["closed"], search: "printer" } })
  expect(closed.records).toMatchObject([{ id, team: "support", resolution: "Water", version: 2 }])
  const history = yield* tickets.history({ params: { id }, query: {} })
  expect(history.records.map(({ action, actorId }) => `${actorId} ${action}`)).toEqual(["ada insert", "ada update"])
}, Effect.provide(FetchHttpClient.layer))

it.each(runtimes)("the example serves its API, its document and its page under %s", async (runtime, args) => {
  const url = await start(runtime, args)
  await Effect.runPromise(helpdesk(url))

  expect(await (await fetch(`${url}/openapi.json`)).json()).toMatchObject({ info: { title: "Helpdesk" } })
  const page = await (await fetch(`${url}/docs`)).text()
  expect(page.includes("<title>Helpdesk Documentation</title>")).toBe(true)
  expect(page.match(/<(?:script|link)\s[^>]*(?:src|href)=[^>]*>/g)).toBeNull()
})
