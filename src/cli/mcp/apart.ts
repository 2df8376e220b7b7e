import * as Effect from "effect/Effect"
import { fork } from "node:child_process"
import process from "node:process"
import { Refusal } from "./tools.ts"

// SQLite cannot stop a statement, but the process that runs it can be ended. That process is this command once more.

const mark = "EFFECT_RECORD_MCP_CHILD"

type Answer = { readonly text: string } | { readonly refusal: string }

export const isChild: boolean = process.env[mark] !== undefined

/** Has another process answer the request. Interrupting this ends that process. */
export const askChild = (request: object): Effect.Effect<string, Refusal> =>
  Effect.acquireUseRelease(
    Effect.sync(() =>
      fork(process.argv[1], process.argv.slice(2), {
        env: { ...process.env, [mark]: "1" },
        stdio: ["ignore", "ignore", "inherit", "ipc"],
      })
    ),
    (child) =>
      Effect.callback<string, Refusal>((resume) => {
        const refuse = (message: string) => resume(Effect.fail(new Refusal({ message })))
        const ended = () => refuse("The process that ran the query ended without an answer.")
        child.on("error", ended).on("close", ended).on("message", (message: Answer | "ready") => {
          if (message === "ready") child.send(request)
          else if ("text" in message) resume(Effect.succeed(message.text))
          else refuse(message.refusal)
        })
      }),
    (child) => Effect.sync(() => child.kill("SIGKILL")),
  )

/** Answers one request, and then waits to be ended. */
export const answerParent = <Request>(run: (request: Request) => Effect.Effect<string, Refusal>): Effect.Effect<void> =>
  Effect.callback<Request>((resume) => {
    process.once("message", (request: Request) => resume(Effect.succeed(request)))
    process.once("disconnect", () => process.exit())
    process.send!("ready")
  }).pipe(
    Effect.flatMap(run),
    Effect.match({ onSuccess: (text): Answer => ({ text }), onFailure: ({ message }) => ({ refusal: message }) }),
    Effect.map((answer) => process.send!(answer)),
    Effect.andThen(Effect.never),
  )
