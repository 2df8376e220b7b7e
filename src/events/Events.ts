/**
 * Typed events for an entity's changes, as a Stream. An event is sent only once its transaction has committed.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Entity, KeyOf, Types } from "../model/Entity.ts"
import {
  type ConnectionError,
  type DecodeError,
  InvalidDefinition,
  type InvalidQuery,
  type Unsupported,
} from "../model/errors.ts"
import type { Change, Definition, Snapshot, WriteObserver } from "../model/internal/definition.ts"
import { EntityTypeId, observe } from "../model/internal/entity.ts"
import { about, invalid, strayOption } from "../model/internal/failure.ts"
import { type HashedField, isHashed } from "../model/internal/hashed.ts"
import { toPortable } from "../model/internal/values/portable.ts"
import { wholeNumber } from "../query/internal/step.ts"
import { levelIn, stateAt } from "../runtime/connection/levels.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { decoding } from "../runtime/read/decode.ts"
import { cellsFrom, decodeShown, type Shown } from "../runtime/read/portable.ts"
import { operation } from "../runtime/session.ts"
import { changedFields } from "../runtime/write/observe.ts"
import { returningKeys } from "../runtime/write/returning.ts"
import { storedTenant } from "../sql/internal/render/visibility.ts"
import { busOf, channelOf, type Message, type Subscriber } from "./bus.ts"
import { type EventOverflow, makeInbox } from "./inbox.ts"
import { listen, notify } from "./notify.ts"

export { EventOverflow } from "./inbox.ts"

/** A row in an event: without its passwords. */
export type EventRow<T extends Types> = Shown<T, HashedField<T["fields"]>>

/** One row's change. `after` is `null` once the row is gone from its table. */
export type ChangeEvent<T extends Types> =
  & { readonly key: KeyOf<T> }
  & (
    | { readonly action: "insert"; readonly before: null; readonly after: EventRow<T> }
    | { readonly action: "update" | "restore"; readonly before: EventRow<T>; readonly after: EventRow<T> }
    | { readonly action: "delete" | "hard-delete"; readonly before: EventRow<T>; readonly after: EventRow<T> | null }
  )

/** How an entity's events travel. */
export interface Options {
  /** On PostgreSQL, reach the subscribers of other processes too. Each subscription then holds a connection. */
  readonly acrossProcesses?: boolean | undefined
}

/** How a subscriber's events are held. */
export interface SubscribeOptions {
  /** With this many waiting, the next commit ends the Stream with `EventOverflow`. The default is 100,000. */
  readonly capacity?: number | undefined
}

/** The types of an entity that publishes events. */
export interface Publishing extends Types {
  readonly events: true
}

const publishers = new WeakMap<WriteObserver, Options>()

const optionsOf = ({ observers }: Definition): Options | undefined =>
  observers.map((each) => publishers.get(each)).find(Boolean)

const messagesOf = (definition: Definition, changes: ReadonlyArray<Change>): Array<Message> => {
  const fields = definition.fields.filter((field) => !isHashed(field))
  const values = (row: Snapshot | undefined) =>
    row ? Object.fromEntries(fields.map(({ name, codec, index }) => [name, toPortable(codec, row.cells[index])])) : null
  return changes
    .filter((change) => changedFields(definition.fields, change).length > 0)
    .map(({ action, before, after }) => ({ action, before: values(before), after: values(after) }))
}

/**
 * Makes an entity publish its changes.
 *
 * @example
 * ```ts
 * const Users = Entity.make(User, { table: "users" }).pipe(Events.publish())
 * ```
 */
export const publish =
  (options: Options = {}) => <T extends Types>(entity: Entity<T>): Entity<T & { events: true }> => {
    const definition = entity[EntityTypeId]
    if (optionsOf(definition)) throw new InvalidDefinition(about(definition.name, "it publishes its events already."))
    const channel = channelOf(definition)
    const record = (changes: ReadonlyArray<Change>) =>
      operation((session) => {
        const { sql } = session.provider
        const messages = messagesOf(definition, changes)
        const transaction = stateAt(levelIn(session.fiber.context, session.provider))
        const deliver = sql.afterCommit(Effect.sync(() => {
          for (const each of busOf(sql).subscribers) {
            if (each.channel === channel) each.receive(messages, transaction)
          }
        }))
        return options.acrossProcesses ? Effect.andThen(notify(session, channel, messages), deliver) : deliver
      })
    const observer = { record }
    publishers.set(observer, options)
    return observe<T & { events: true }>(entity, observer)
  }

/** An entity's events. It fails where it would miss some: when it falls too far behind, or its connection breaks. */
export type EventStream<T extends Types> = Stream.Stream<ChangeEvent<T>, EventOverflow | DecodeError | ConnectionError>

const capacityOf = ({ name }: Definition, options: SubscribeOptions): number => {
  const problem = strayOption(options, ["capacity"])
  if (problem !== undefined) invalid(name, problem)
  const { capacity = 100_000 } = options
  return capacity === Infinity ? capacity : wholeNumber("capacity", capacity, 1)
}

/** Starts to collect events, until the scope closes. No change that commits after this effect is missed. */
export const subscribe = <T extends Publishing>(
  entity: Entity<T>,
  options: SubscribeOptions = {},
): Effect.Effect<
  EventStream<T>,
  InvalidQuery | Unsupported | ConnectionError,
  ConnProvider | T["needs"] | Scope.Scope
> =>
  operation(({ provider, tenant }) => {
    const definition = entity[EntityTypeId]
    const { acrossProcesses } = optionsOf(definition) ??
      invalid(definition.name, "it has no events. Add .pipe(Events.publish()).")
    const owner = definition.tenant
    const ownTenant = owner && toPortable(owner.codec, storedTenant(owner, tenant))
    const isOwn = ({ before, after }: Message) => !owner || (after ?? before)?.[owner.name] === ownTenant
    const capacity = capacityOf(definition, options)
    const hidden = definition.fields.filter(isHashed)
    const eventOf = ({ action, before, after }: Message) => {
      const [old, next] = [before, after].map((values) => values && cellsFrom(definition, values))
      const row = (cells: typeof old) => cells && decodeShown(definition, cells, hidden)
      return { action, key: returningKeys(definition).decode(next ?? old ?? []), before: row(old), after: row(next) }
    }

    return Effect.gen(function* () {
      const inbox = yield* makeInbox(definition.name, capacity)
      const subscriber: Subscriber = {
        channel: channelOf(definition),
        receive: (messages, transaction) => inbox.offer(messages.filter(isOwn), transaction),
      }
      const { subscribers } = busOf(provider.sql)
      yield* Effect.acquireRelease(
        Effect.sync(() => subscribers.add(subscriber)),
        () => Effect.sync(() => subscribers.delete(subscriber)),
      )
      if (acrossProcesses) {
        // Taken as they come, since the driver's own queue has no bound.
        const remote = yield* listen(provider, subscriber.channel)
        yield* Stream.runForEach(remote, (messages) => Effect.sync(() => subscriber.receive(messages))).pipe(
          Effect.catchCause(inbox.fail),
          Effect.forkScoped,
        )
      }
      return Stream.flattenIterable(Stream.mapEffect(inbox.messages, (each) => decoding(() => each.map(eventOf))))
    })
  })

/** The events from the moment that the stream starts to run. To be sure when that is, use `subscribe`. */
export const stream = <T extends Publishing>(
  entity: Entity<T>,
  options: SubscribeOptions = {},
): Stream.Stream<
  ChangeEvent<T>,
  InvalidQuery | Unsupported | EventOverflow | DecodeError | ConnectionError,
  ConnProvider | T["needs"]
> => Stream.unwrap(subscribe(entity, options))
