import * as McpProtocol from "effect/ai/McpProtocol"
import * as McpServer from "effect/ai/McpServer"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import { version } from "../installation.ts"
import { Settings } from "../settings.ts"
import { answerParent, isChild } from "./apart.ts"
import { handlers, runQuery } from "./handlers.ts"
import { type Page, readManual } from "./manual.ts"
import { tools } from "./tools.ts"

const resourceOf = ({ uri, name, title, text }: Page) =>
  McpServer.resource({ uri, name, description: title, mimeType: "text/markdown", content: Effect.succeed(text) })

/** Answers on standard input and output until the client closes them. */
export const serve = Effect.fnUntraced(function* (tenant: string | undefined, seconds: number) {
  const options = { settings: yield* Settings, tenant, seconds }
  if (isChild) return yield* answerParent(runQuery({ ...options, pages: [] }))
  const pages = yield* readManual
  const toolkit = Layer.provide(McpServer.toolkit(tools), handlers({ ...options, pages }))
  const server = McpServer.layerStdio({
    name: "effect-record",
    version,
    protocols: [
      McpProtocol.v2026_07_28,
      McpProtocol.v2025_11_25,
      McpProtocol.v2025_06_18,
      McpProtocol.v2025_03_26,
      McpProtocol.v2024_11_05,
    ],
    registrations: Layer.mergeAll(toolkit, ...pages.map(resourceOf)),
  })
  // At the end of its input the server interrupts its own fiber, which is no failure.
  const exit = yield* Fiber.await(yield* Effect.forkChild(Layer.launch(server)))
  if (Exit.isFailure(exit) && !Cause.hasInterruptsOnly(exit.cause)) yield* exit
})
