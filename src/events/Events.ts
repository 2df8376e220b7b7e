/**
 * Typed events for an entity's changes, as a Stream. An event is sent only once its transaction has committed.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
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
import { about, invalid } from "../model/internal/failure.ts"
import { type HashedField, isHashed } from "../model/internal/hashed.ts"
import { toPortable } from "../model/internal/values/portable.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { decoding } from "../runtime/read/decode.ts"
import { cellsFrom, decodeShown, type Shown } from "../runtime/read/portable.ts"
import { operation } from "../runtime/session.ts"
import { changedFields } from "../runtime/write/observe.ts"
import { returningKeys } from "../runtime/write/returning.ts"
import { storedTenant } from "../sql/internal/render/visibility.ts"
import { busOf, channelOf, type Message } from "./bus.ts"
import { listen, notify } from "./notify.ts"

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
        const deliver = sql.afterCommit(Effect.sync(() => {
          for (const each of busOf(sql).subscribers) {
            if (each.channel === channel) Queue.offerUnsafe(each.queue, messages)
          }
        }))
        return options.acrossProcesses ? Effect.andThen(notify(session, channel, messages), deliver) : deliver
      })
    const observer = { record }
    publishers.set(observer, options)
    return observe<T & { events: true }>(entity, observer)
  }

/** An entity's events. The stream fails if a connection that it listens on breaks, since events may then be lost. */
export type EventStream<T extends Types> = Stream.Stream<ChangeEvent<T>, DecodeError | ConnectionError>

/** Starts to collect events, until the scope closes. No change that commits after this effect is missed. */
export const subscribe = <T extends Publishing>(
  entity: Entity<T>,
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
    const hidden = definition.fields.filter(isHashed)
    const eventOf = ({ action, before, after }: Message) => {
      const [old, next] = [before, after].map((values) => values && cellsFrom(definition, values))
      const row = (cells: typeof old) => cells && decodeShown(definition, cells, hidden)
      return { action, key: returningKeys(definition).decode(next ?? old ?? []), before: row(old), after: row(next) }
    }

    return Effect.gen(function* () {
      const subscriber = { channel: channelOf(definition), queue: yield* Queue.unbounded<ReadonlyArray<Message>>() }
      const { subscribers } = busOf(provider.sql)
      yield* Effect.acquireRelease(
        Effect.sync(() => subscribers.add(subscriber)),
        () => Effect.andThen(Effect.sync(() => subscribers.delete(subscriber)), Queue.shutdown(subscriber.queue)),
      )
      const local = Stream.fromQueue(subscriber.queue)
      const all = acrossProcesses ? Stream.merge(local, yield* listen(provider, subscriber.channel)) : local
      return Stream.flattenIterable(
        Stream.mapEffect(
          all,
          (messages) =>
            decoding(() =>
              messages.filter(({ before, after }) => !owner || (after ?? before)?.[owner.name] === ownTenant).map(
                eventOf,
              )
            ),
        ),
      )
    })
  })

/** The events from the moment that the stream starts to run. To be sure when that is, use `subscribe`. */
export const stream = <T extends Publishing>(
  entity: Entity<T>,
): Stream.Stream<
  ChangeEvent<T>,
  InvalidQuery | Unsupported | DecodeError | ConnectionError,
  ConnProvider | T["needs"]
> => Stream.unwrap(subscribe(entity))
