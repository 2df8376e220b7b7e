import * as Effect from "effect/Effect"
import { type ChildProcess, fork } from "node:child_process"
import process from "node:process"
import { Refusal } from "./tools.ts"

// SQLite cannot stop a statement, but the process that runs it can be ended. That process is this command once more.

const mark = "EFFECT_RECORD_MCP_CHILD"

type Answer = { readonly text: string } | { readonly refusal: string }

export const isChild: boolean = process.env[mark] !== undefined

const ended = () => Effect.fail(new Refusal({ message: "The process that ran the query ended without an answer." }))

/** The child's next message. */
const heardFrom = (child: ChildProcess): Effect.Effect<Answer, Refusal> =>
  Effect.callback<Answer, Refusal>((resume) => {
    child.removeAllListeners("close").once("close", () => resume(ended()))
    child.once("message", (answer: Answer) => resume(Effect.succeed(answer)))
  })

const start = (): ChildProcess =>
  fork(process.argv[1], process.argv.slice(2), {
    env: { ...process.env, [mark]: "1" },
    stdio: ["ignore", "ignore", "inherit", "ipc"],
    // After an error it closes, which is the one way in which its end is noticed.
  }).on("error", () => {})

/** Has other processes answer requests. An interruption ends the one at work; otherwise one is kept for the next. */
export const childAsker = (): (request: object) => Effect.Effect<string, Refusal> => {
  const idle: Array<ChildProcess> = []
  return Effect.fnUntraced(function* (request) {
    const kept = idle.splice(0).find((child) => child.connected)
    const child = yield* Effect.acquireRelease(
      Effect.sync(() => kept ?? start()),
      (child) => Effect.sync(() => idle.includes(child) || child.kill("SIGKILL")),
    )
    // A new one says when it listens.
    if (child !== kept) yield* heardFrom(child)
    child.send(request)
    const answer = yield* heardFrom(child)
    if (idle.length === 0) idle.push(child)
    return "text" in answer ? answer.text : yield* new Refusal({ message: answer.refusal })
  }, Effect.scoped)
}

/** Answers requests until the parent goes. */
export const answerParent = <Request>(
  run: (request: Request) => Effect.Effect<string, Refusal>,
): Effect.Effect<never> =>
  Effect.gen(function* () {
    process.once("disconnect", () => process.exit())
    let answer: Answer = { text: "ready" }
    while (true) {
      const request: Request = yield* Effect.callback<Request>((resume) => {
        process.once("message", (request: Request) => resume(Effect.succeed(request)))
        process.send!(answer)
      })
      answer = yield* Effect.match(run(request), {
        onSuccess: (text): Answer => ({ text }),
        onFailure: ({ message }): Answer => ({ refusal: message }),
      })
    }
  })
