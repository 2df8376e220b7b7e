/**
 * Effects that run for each row of every write to an entity, inside the write's transaction. Their errors and
 * requirements show in the write's type, and a failure rolls the write back.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type { Entity, InsertOf, PatchOf, Types } from "../model/Entity.ts"
import type { Action, Change, Intent, WriteObserver } from "../model/internal/definition.ts"
import { observe } from "../model/internal/entity.ts"
import { decoding } from "../runtime/read/decode.ts"

/** An entity's types, with a hook's errors and requirements added. */
export type Hooked<T extends Types, E, R> = {
  [K in keyof T]: K extends "writeError" ? T[K] | E : K extends "writeNeeds" ? T[K] | R : T[K]
}

/** What each hook is given. An upsert counts as the insert or the update that it turns out to be. */
export interface Arguments<T extends Types> {
  readonly beforeInsert: { readonly action: "insert"; readonly input: InsertOf<T> }
  readonly afterInsert: { readonly action: "insert"; readonly after: T["row"] }
  readonly beforeUpdate: {
    readonly action: "update" | "restore"
    readonly before: T["row"]
    readonly input: PatchOf<T>
  }
  readonly afterUpdate: { readonly action: "update" | "restore"; readonly before: T["row"]; readonly after: T["row"] }
  readonly beforeDelete: { readonly action: "delete" | "hard-delete"; readonly before: T["row"] }
  readonly afterDelete: { readonly action: "delete" | "hard-delete"; readonly before: T["row"] }
}

/** Adds a hook to an entity, in its `pipe`. */
export type Hook<Name extends keyof Arguments<Types>> = <T extends Types, E = never, R = never>(
  run: (argument: Arguments<NoInfer<T>>[Name]) => Effect.Effect<unknown, E, R>,
) => (entity: Entity<T>) => Entity<Hooked<T, E, R>>

const hook =
  (phase: "before" | "after", ...actions: ReadonlyArray<Action>) =>
  (run: (argument: never) => Effect.Effect<unknown, unknown, unknown>) =>
  (entity: Entity): never => {
    const each = (event: Partial<Intent & Change>) =>
      decoding(() => ({
        action: event.action,
        before: event.before?.row,
        after: event.after?.row,
        input: event.input ?? {},
      })).pipe(
        // A cast boundary: rows are untyped below an entity's own signatures.
        Effect.flatMap((argument) => run(argument as never)),
      )
    const observer: WriteObserver = {
      [phase]: (events: ReadonlyArray<Intent | Change>) =>
        Effect.forEach(events.filter(({ action }) => actions.includes(action)), each, { discard: true }),
    }
    // A cast boundary: `Hook` says what the hook adds to the entity's types.
    return observe(entity, observer) as never
  }

/**
 * Runs before each new row is written. Fail in it to refuse the write.
 *
 * @example
 * ```ts
 * Entity.make(User, { table: "users" }).pipe(Hooks.beforeInsert(({ input }) => Quota.use((quota) => quota.take(input.email))))
 * ```
 */
export const beforeInsert: Hook<"beforeInsert"> = hook("before", "insert")

/** Runs with each new row as it is stored. */
export const afterInsert: Hook<"afterInsert"> = hook("after", "insert")

/** Runs with each locked row that is about to be updated or restored, and with the patch. */
export const beforeUpdate: Hook<"beforeUpdate"> = hook("before", "update", "restore")

/** Runs with each updated or restored row, as it was and as it is. */
export const afterUpdate: Hook<"afterUpdate"> = hook("after", "update", "restore")

/** Runs with each locked row that is about to be deleted, softly or for good. */
export const beforeDelete: Hook<"beforeDelete"> = hook("before", "delete", "hard-delete")

/** Runs with each deleted row, as it was. */
export const afterDelete: Hook<"afterDelete"> = hook("after", "delete", "hard-delete")
