import { Effect, Layer, Logger } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { serve } from "../../examples/rest/serve.ts"

type Platform = HttpRouter.HttpRouter | Layer.Success<typeof HttpServer.layerServices>

export interface Answer {
  readonly status: number
  readonly headers: Headers
  readonly body: Record<string, unknown> & { readonly records: ReadonlyArray<Record<string, unknown>> }
}

export interface Options {
  readonly headers?: Record<string, string>
  readonly json?: unknown
  readonly body?: RequestInit["body"]
}

/** Sends a request such as `"GET /users"`. */
export const sender = (url: string, always: Record<string, string> = {}) => (line: string, options: Options = {}) =>
  Effect.promise(async (): Promise<Answer> => {
    const [method, path] = line.split(" ")
    const body = options.body ?? (options.json === undefined ? null : JSON.stringify(options.json))
    const headers = { ...body !== null && { "content-type": "application/json" }, ...always, ...options.headers }
    const response = await fetch(url + path, { method, headers, body, duplex: "half" })
    const text = await response.text()
    const isJson = response.headers.get("content-type")?.includes("json")
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text }
  })

/** Serves routes on a free loopback port until the scope closes, with the services of the test, and gives the URL. */
export const serving = Effect.fnUntraced(function* <R>(routes: Layer.Layer<never, never, R>) {
  const services = yield* Effect.context<Exclude<R, Platform>>()
  const provided = routes.pipe(
    Layer.provide([Layer.succeedContext(services), HttpServer.layerServices]),
    Layer.provideMerge(Logger.layer([])),
  ) as Layer.Layer<never, never, HttpRouter.HttpRouter>
  const { handler, dispose } = HttpRouter.toWebHandler(provided, { disableLogger: true })
  const server = yield* Effect.acquireRelease(
    Effect.promise(() => serve((request) => handler(request), 0)),
    (server) => Effect.promise(() => server.close().then(dispose)),
  )
  return server.url
})
