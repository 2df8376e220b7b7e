import { Effect, type Scope } from "effect"
import type { Buffer } from "node:buffer"
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"

/** A loopback relay to a test server, which can break or stall the connections through it. */
export interface Proxy {
  readonly url: string
  /** Breaks every open connection. */
  readonly cut: Effect.Effect<void>
  /** Completes once a client sends this text. It is held back until the effect that this yields is run. */
  hold(text: string): Effect.Effect<Effect.Effect<void>>
  /**
   * Breaks the connection that next sends a message for which `matches` holds, and then completes. The server either
   * never gets the `"request"`, or acts on it and its `"reply"` is lost. A later call replaces this one.
   */
  lose(what: "request" | "reply", matches: (message: Buffer) => boolean): Effect.Effect<void>
  /** Changes the next message that holds this text, before the server gets it. */
  alter(text: string, change: (message: Buffer) => Buffer): void
  /** Completes once no connection is open. */
  readonly drained: Effect.Effect<void>
  /** From now on, accepts connections and never answers. */
  readonly mute: Effect.Effect<void>
  /** Passes on nothing that clients send, old or new, until the effect that this yields is run. */
  readonly freeze: Effect.Effect<Effect.Effect<void>>
  /** Breaks every connection and stops listening. */
  readonly close: Effect.Effect<void>
}

export const proxyTo = Effect.fnUntraced(function* (target: string): Effect.fn.Return<Proxy, never, Scope.Scope> {
  const url = new URL(target)
  const address = { host: url.hostname, port: Number(url.port || (url.protocol === "mysql:" ? 3306 : 5432)) }
  const clients = new Set<Socket>()
  let awaited: { text: string; seen: (release: Effect.Effect<void>) => void } | undefined
  let loss: { what: "request" | "reply"; matches: (message: Buffer) => boolean; lost: () => void } | undefined
  let alteration: { text: string; change: (message: Buffer) => Buffer } | undefined
  let muted = false
  let frozen = false

  const server = createServer((client) => {
    clients.add(client.setNoDelay())
    client.on("error", () => {}).on("close", () => clients.delete(client))
    if (muted) return void client.resume()
    if (frozen) client.pause()
    const upstream = connect(address).setNoDelay()
    let onReply = (chunk: Buffer): unknown => client.write(chunk)
    upstream.on("error", () => {}).on("close", () => client.destroy()).on("data", (chunk) => onReply(chunk))
    client.on("close", () => upstream.destroy()).on("data", (chunk) => {
      if (alteration !== undefined && chunk.includes(alteration.text)) {
        upstream.write(alteration.change(chunk))
        return void (alteration = undefined)
      }
      if (loss?.matches(chunk)) {
        client.on("close", loss.lost)
        const { what } = loss
        loss = undefined
        if (what === "request") return void client.destroy()
        onReply = () => client.destroy()
      }
      if (awaited === undefined || !chunk.includes(awaited.text)) return void upstream.write(chunk)
      const { seen } = awaited
      awaited = undefined
      upstream.cork()
      upstream.write(chunk)
      seen(Effect.sync(() => upstream.uncork()))
    })
  })
  const setFrozen = (value: boolean) =>
    Effect.sync(() => {
      frozen = value
      for (const client of clients) client[frozen ? "pause" : "resume"]()
    })
  const cut = Effect.sync(() => clients.forEach((client) => client.destroy()))
  const close = Effect.andThen(Effect.sync(() => void (server.listening && server.close())), cut)
  yield* Effect.acquireRelease(Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")), () => close)

  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`
  return {
    url: url.href,
    cut,
    close,
    freeze: Effect.as(setFrozen(true), setFrozen(false)),
    mute: Effect.sync(() => void (muted = true)),
    drained: Effect.asVoid(Effect.repeat(Effect.sleep(5), { until: () => clients.size === 0 })),
    alter: (text, change) => void (alteration = { text, change }),
    lose: (what, matches) => {
      const lost = new Promise<void>((lost) => loss = { what, matches, lost: () => lost() })
      return Effect.promise(() => lost)
    },
    hold: (text) => {
      const seen = new Promise<Effect.Effect<void>>((seen) => awaited = { text, seen })
      return Effect.promise(() => seen)
    },
  }
})
