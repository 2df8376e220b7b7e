// Serves a web handler on loopback with the runtime's own server, so that the example needs no platform package.
import { once } from "node:events"
import { createServer, type IncomingMessage } from "node:http"
import type { AddressInfo } from "node:net"

type Handler = (request: Request) => Promise<Response>

export interface Server {
  readonly url: string
  close(): Promise<unknown>
}

interface Address {
  readonly hostname: string
  readonly port: number
}

declare const Bun: {
  serve(options: Address & { fetch: Handler }): Address & { stop(force: boolean): Promise<void> }
}
declare const Deno: {
  serve(options: Address & { onListen(): void }, handler: Handler): { addr: Address; shutdown(): Promise<void> }
}

const hostname = "127.0.0.1"
const urlOf = (port: number) => `http://${hostname}:${port}`

const toRequest = (incoming: IncomingMessage): Request =>
  new Request(urlOf(incoming.socket.localPort!) + incoming.url, {
    method: incoming.method!,
    headers: Object.entries(incoming.headers).map(([name, value]) => [name, String(value)]),
    // A body that is given up must leave the socket open for the answer.
    body: ["GET", "HEAD"].includes(incoming.method!) ? null : incoming.iterator({ destroyOnReturn: false }),
    duplex: "half",
  })

const serveOnNode = async (handler: Handler, port: number): Promise<Server> => {
  const server = createServer(async (incoming, outgoing) => {
    try {
      const response = await handler(toRequest(incoming))
      const body = await response.bytes()
      outgoing.writeHead(response.status, [...response.headers].flat()).end(body)
    } catch {
      // No `Request` can be made of it, as with the method TRACE.
      outgoing.writeHead(400).end()
    }
    incoming.resume()
  })
  await once(server.listen(port, hostname), "listening")
  return { url: urlOf((server.address() as AddressInfo).port), close: () => server[Symbol.asyncDispose]() }
}

/** Port 0 takes a free one. */
export const serve = async (handler: Handler, port: number): Promise<Server> => {
  if (typeof Bun !== "undefined") {
    const server = Bun.serve({ hostname, port, fetch: handler })
    return { url: urlOf(server.port), close: () => server.stop(true) }
  }
  if (typeof Deno !== "undefined") {
    const server = Deno.serve({ hostname, port, onListen() {} }, handler)
    return { url: urlOf(server.addr.port), close: () => server.shutdown() }
  }
  return await serveOnNode(handler, port)
}
