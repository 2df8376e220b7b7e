import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import { DatabaseError } from "../../model/errors.ts"
import { recordOf } from "../connection/driverInternals.ts"
import { inquire, within } from "../connection/patience.ts"
import { ConnProvider, type Provider, ProviderTypeId } from "../connection/provider.ts"
import type { Replica } from "./replica.ts"
import type { Writes } from "./writes.ts"

/** In milliseconds. */
export interface Timing {
  readonly checkEvery: number
  readonly timeout: number
  readonly maxLag: number
}

/** Bounds the questions that the primary is asked while writes keep coming. */
const shortestPause = 10

/** A point in the primary's log, and the last write that is sure to be before it. */
interface Target {
  readonly position: unknown
  readonly write: number
  readonly time: number
}

const now = Effect.map(Clock.monotonicTimeNanos, (nanos) => Duration.toMillis(Duration.nanos(nanos)))

/** Keeps what is known of a replica up to date, until the scope closes. Completes after the first check. */
export const monitor = Effect.fnUntraced(function* <R>(
  replica: Replica,
  name: string,
  layer: Layer.Layer<ConnProvider, unknown, R>,
  { primary, writes }: { readonly primary: Provider; readonly writes: Writes },
  { checkEvery, timeout, maxLag }: Timing,
): Effect.fn.Return<void, never, R | Scope.Scope> {
  const { replication } = primary.dialect
  const pools = yield* Scope.make()
  yield* Effect.addFinalizer((exit) => {
    const close = Scope.close(pools, exit)
    return replica.state === "down" ? Effect.ignore(within(timeout, close)) : close
  })

  const build = (scope: Scope.Scope) =>
    Layer.buildWithScope(Layer.fresh(layer), scope).pipe(
      Effect.map((context) => Context.get(context, ConnProvider)[ProviderTypeId]),
      Effect.filterOrFail(
        ({ dialect }) => dialect.system === primary.dialect.system,
        () => new DatabaseError({ message: "It is another kind of database than the primary." }),
      ),
    )

  /** The checks have a pool of their own, so that a replica that is only busy is not taken for one that hangs. */
  const connect = Effect.flatMap(
    Scope.fork(pools),
    (scope) =>
      within(timeout, Effect.all([build(scope), build(scope)], { concurrency: 2 })).pipe(
        Effect.map(([forReads, forChecks]) => {
          replica.provider = forReads
          return forChecks
        }),
        Effect.onError(() => Effect.forkDetach(Effect.interruptible(Scope.close(scope, Exit.void)))),
      ),
  )

  /** Nothing, while the primary is down. The replica then goes on serving what it has. */
  const nextTarget = Effect.fnUntraced(function* (position: string) {
    const [write, time] = [writes.latest, yield* now]
    const answer = yield* Effect.option(inquire(primary, timeout, position))
    return Option.getOrUndefined(Option.map(answer, ([[position]]): Target => ({ position, write, time })))
  })

  let connected: Provider | undefined
  /** Kept until it is reached, or a replica that is always a moment behind would never reach one. */
  let target: Target | undefined
  let warned = false
  const warn = (message: string) =>
    Effect.suspend(() => {
      if (warned) return Effect.void
      warned = true
      return Effect.logWarning(`${name} is not used for now. ${message}`)
    })

  const check = Effect.gen(function* () {
    const server = connected ??= yield* connect
    if (replication !== undefined) target ??= yield* nextTarget(replication.position)
    const [[reached]] = yield* replication === undefined || target === undefined
      ? inquire(server, timeout, "SELECT 1")
      : inquire(server, timeout, replication.reached, [target.position])

    if (replica.state === "down") replica.state = "behind"
    if (replication === undefined) replica.caughtUpTo(Infinity)
    if (target !== undefined && (yield* now) - target.time > maxLag) {
      replica.state = "behind"
      yield* warn(`It is over ${maxLag} ms behind the primary.`)
    } else if (target !== undefined && Number(reached) === 1) replica.caughtUpTo(target.write)
    if (Number(reached) === 1) target = undefined
    if (warned && replica.state === "up") {
      warned = false
      yield* Effect.logInfo(`${name} is used again.`)
    }
  }).pipe(
    Effect.catch((error) => {
      replica.lose()
      target = undefined
      return warn(String(recordOf(error).message))
    }),
    Effect.withTracerEnabled(false),
  )

  const written = Latch.makeUnsafe()
  if (replication !== undefined) writes.watchers.add(() => written.openUnsafe())

  /** Short while the replica is about to catch up, and otherwise until the next write or the next check. */
  const pause = Effect.flatMap(now, (time) => {
    if (replica.state === "down") return Effect.sleep(checkEvery)
    if (target !== undefined) return Effect.sleep(Math.min(shortestPause + (time - target.time) / 4, checkEvery))
    return Effect.timeoutOption(written.await, checkEvery).pipe(
      Effect.andThen(Effect.sleep(shortestPause)),
      Effect.andThen(written.close),
    )
  })

  yield* check
  yield* Effect.forkScoped(Effect.forever(Effect.andThen(pause, check)))
})
