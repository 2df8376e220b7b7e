import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { DatabaseError } from "../../model/errors.ts"
import { contextOf, failedLayer } from "../connection/layers.ts"
import { levelIn } from "../connection/levels.ts"
import { ConnProvider, type Provider, ProviderTypeId, type Replicas } from "../connection/provider.ts"
import { monitor, type Timing } from "./monitor.ts"
import { Replica } from "./replica.ts"
import { type Primary, ReplicaRoute } from "./route.ts"
import { PrimaryOnly, Writes } from "./writes.ts"

/** How replicas are watched. */
export interface ReplicaOptions {
  /** How often each is checked, also while it is down. The default is one second. */
  readonly checkEvery?: Duration.Input | undefined
  /** One that does not answer a check in this time is down. The default is three seconds. */
  readonly timeout?: Duration.Input | undefined
  /** One that is further behind is not used. The default is 30 seconds. */
  readonly maxLag?: Duration.Input | undefined
}

/** Zero for what is no duration. */
const millisOf = (input: Duration.Input): number =>
  Option.match(Duration.fromInput(input), { onNone: () => 0, onSome: Duration.toMillis })

const inTurn = (primary: Primary, all: ReadonlyArray<Replica>): Replicas => {
  let turn = 0
  return {
    states: () => all.map(({ state }) => state),
    route: (fiber) => {
      const { writer, writes } = primary
      if (levelIn(fiber.context, writer) !== undefined) return undefined
      // During a shutdown, the primary knows what to refuse.
      const usable = fiber.getRef(PrimaryOnly) || writer.gate?.closed
        ? []
        : all.filter((replica) => replica.has(writes.neededBy(fiber)))
      return new ReplicaRoute(primary, usable.length === 0 ? undefined : usable[turn++ % usable.length], fiber)
    },
  }
}

const withReplicas = Effect.fnUntraced(function* <R>(
  reader: Provider,
  layers: ReadonlyArray<Layer.Layer<ConnProvider, unknown, R>>,
  timing: Timing,
) {
  const writes = new Writes(reader.sql)
  const writer = { ...reader, listeners: [writes.listener, ...reader.listeners] }
  const all = layers.map(() => new Replica())
  yield* Effect.forEach(
    all,
    (replica, at) => monitor(replica, `Replica ${at + 1}`, layers[at], { primary: reader, writes }, timing),
    { concurrency: "unbounded" },
  )
  return contextOf({ ...writer, replicas: inTurn({ writer, reader, writes }, all) })
})

export const replicatedLayer = <Services, E, R, R2>(
  primary: Layer.Layer<Services | ConnProvider, E, R>,
  replicas: ReadonlyArray<Layer.Layer<ConnProvider, unknown, R2>>,
  { checkEvery = "1 second", timeout = "3 seconds", maxLag = "30 seconds" }: ReplicaOptions,
): Layer.Layer<Services | ConnProvider, E | DatabaseError, R | R2> => {
  const timing = { checkEvery: millisOf(checkEvery), timeout: millisOf(timeout), maxLag: millisOf(maxLag) }
  const wrong = Object.entries(timing).find(([, millis]) => !(millis > 0))
  if (wrong !== undefined) return failedLayer(new DatabaseError({ message: `${wrong[0]} must be a duration above 0.` }))
  if (replicas.length === 0) return primary
  return Layer.flatMap(primary, (services) =>
    Layer.effectContext(Effect.map(
      withReplicas(Context.get(services, ConnProvider)[ProviderTypeId], replicas, timing),
      (routing) => Context.merge(services, routing),
    )))
}
