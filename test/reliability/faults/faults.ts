import { type Context, Effect, Fiber, Option, Random, type Scope } from "effect"
import { type ConnProvider, Repo } from "effect-record"
import type { SqlClient } from "effect/sql"
import { expect } from "vitest"
import type { Proxy } from "../../support/proxy.ts"
import { Transfers } from "./bank.ts"
import { startScript } from "./processes.ts"
import { cancel, kill, type Server, sessions } from "./sessions.ts"
import { idsTold, type Journal } from "./journal.ts"

// A fault goes on until the clients have felt it. One that never bites makes the test run out of time.

export type Fault = Effect.Effect<unknown, unknown, Scope.Scope>

/** Repeats an effect until the count has risen. */
export const untilMore = <E, R>(
  { counts }: Journal,
  count: keyof Journal["counts"],
  effect: Effect.Effect<unknown, E, R> = Effect.void,
  by = 1,
) =>
  Effect.suspend(() => {
    const target = counts[count] + by
    return Effect.repeat(Effect.andThen(effect, Effect.sleep(5)), { until: () => counts[count] >= target })
  })

const someOf = <A>(items: Iterable<A>) => Effect.map(Random.shuffle(items), (all) => all.slice(all.length / 2))

export const clientFaults = (journal: Journal, url: string): Record<string, Fault> => ({
  "fibers interrupted": untilMore(
    journal,
    "halfway",
    Effect.flatMap(Effect.suspend(() => someOf(journal.running)), Fiber.interruptAll),
  ),

  "client killed in a batch": Effect.gen(function* () {
    const payroll = yield* startScript(new URL("payroll.ts", import.meta.url), url, journal.takeIds(100))
    for (const id of yield* payroll.read) journal.elsewhere.set(id, "done")
    for (const id of yield* payroll.read) journal.elsewhere.set(id, "failed")
    expect(yield* payroll.end).toBe("SIGKILL")
  }),
})

export const serverFaults = (
  journal: Journal,
  { server, proxy, operator, restart }: {
    server: Server
    proxy: Proxy
    operator: Context.Context<ConnProvider | SqlClient.SqlClient>
    restart: Effect.Effect<void>
  },
): Record<string, Fault> => {
  const asOperator = Effect.provideContext(operator)
  const reconnect = asOperator(Effect.retry(sessions(server, "any"), { times: 3 }))
  const toSome = (signal: typeof kill) =>
    sessions(server, "any").pipe(
      Effect.flatMap(someOf),
      Effect.flatMap(Effect.forEach((id) => signal(server, id))),
      asOperator,
    )

  /** Until a transfer is in doubt that has been committed if its reply was lost, and has not if its request was. */
  const loseCommit = Effect.fnUntraced(function* (what: "request" | "reply") {
    const known = new Set(journal.transfers.keys())
    while (true) {
      // PostgreSQL's driver spells a statement out only the first time that a connection sends it.
      yield* proxy.cut
      yield* proxy.lose(what, (message) => /COMMIT\b/.test(String(message)))
      yield* untilMore(journal, "done")
      for (const id of idsTold(journal.transfers, "unknown").filter((id) => !known.has(id))) {
        if (Option.isSome(yield* asOperator(Repo.find(Transfers, id))) === (what === "reply")) return
      }
    }
  })

  return {
    "deadlock": untilMore(journal, "deadlocks"),
    "connections killed": untilMore(journal, "lost", toSome(kill)),
    "statements cancelled": untilMore(journal, "stopped", toSome(cancel), 10),
    "sockets cut": untilMore(journal, "lost", proxy.cut),
    "COMMIT lost": loseCommit("request"),
    "reply to COMMIT lost": loseCommit("reply"),
    "server crashed": untilMore(journal, "lost", Effect.andThen(restart, reconnect)),
  }
}
