import { Context, Effect, Schema } from "effect"
import { ConnProvider, Entity, Expr, Filter, Query, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Hooks } from "effect-record/events"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

class Calls extends Context.Service<Calls, Array<string>>()("Calls") {}

const note = (...words: Array<unknown>) => Calls.use((calls) => Effect.sync(() => calls.push(words.join(" "))))

const Plain = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String, gone: Schema.Boolean }), {
  table: "things",
  softDelete: { field: "gone", deleted: true },
})

const Things = Plain.pipe(
  Hooks.beforeInsert(({ input }) => note("before insert", input.name)),
  Hooks.afterInsert(({ after }) => note("after insert", after.id, after.gone)),
  Hooks.beforeUpdate(({ action, before, input }) => note("before", action, before.name, JSON.stringify(input))),
  Hooks.afterUpdate(({ action, before, after }) => note("after", action, before.name, after.name)),
  Hooks.beforeDelete(({ action, before }) => note("before", action, before.id)),
  Hooks.afterDelete(({ action, before }) => note("after", action, before.id)),
)

const Log = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "log" })

const Guarded = Plain.pipe(
  Hooks.afterInsert(({ after }) => Repo.insert(Log, { id: after.id })),
  Hooks.afterInsert(({ after }) => after.name === "bad" ? Effect.fail("refused" as const) : Effect.void),
  Hooks.beforeDelete(() => Effect.fail("kept" as const)),
)

const callsOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.suspend(() => {
    const calls: Array<string> = []
    return Effect.as(Effect.provideService(effect, Calls, calls), calls)
  })

eachDatabase("hooks", (db) => {
  db.test("run for each row of every write", [Things], function* () {
    const update = (
      from: string,
      to: string,
    ) => [`before update ${from} {"name":"${to}"}`, `after update ${from} ${to}`]
    expect(yield* callsOf(Repo.insert(Things, { id: 1, name: "a" }))).toEqual([
      "before insert a",
      "after insert 1 false",
    ])
    expect(yield* callsOf(Repo.update(Things, 1, { name: "b" }))).toEqual(update("a", "b"))
    expect(yield* callsOf(Repo.updateWhere(Things, Filter.all, { name: "c" }))).toEqual(update("b", "c"))
    expect(yield* callsOf(Repo.updateByKeys(Things, [1, 9], { name: "d" }))).toEqual(update("c", "d"))
    expect(yield* callsOf(Repo.updateMany(Things, [{ id: 1, name: "e" }]))).toEqual(update("d", "e"))
    expect(yield* callsOf(Repo.upsertMany(Things, [{ id: 1, name: "f" }, { id: 2, name: "g" }]))).toEqual([
      "before insert g",
      update("e", "f")[0],
      "after insert 2 false",
      update("e", "f")[1],
    ])
    expect(yield* callsOf(Repo.upsert(Things, { id: 1, name: "x" }, { update: [] }))).toEqual([])
    expect(yield* callsOf(Repo.deleteWhere(Things, Filter.all))).toEqual([
      "before delete 1",
      "before delete 2",
      "after delete 1",
      "after delete 2",
    ])
    expect(yield* callsOf(Repo.restore(Things, 1))).toEqual(["before restore f {}", "after restore f f"])
    expect(yield* callsOf(Repo.hardDelete(Things, 2))).toEqual(["before hard-delete 2", "after hard-delete 2"])
    const copy = Query.from(Things).pipe(
      Query.select({ id: Expr.add(Things.columns.id, 5), name: Things.columns.name }),
    )
    expect(yield* callsOf(Repo.insertFrom(Things, copy))).toEqual(["before insert f", "after insert 6 false"])
  })

  db.test("a failure rolls back the write and what the hooks wrote, and no more", [Guarded, Log], function* () {
    const bad = Effect.flip(Repo.insertMany(Guarded, [{ id: 2, name: "good" }, { id: 3, name: "bad" }]))
    expect(yield* bad).toBe("refused")
    yield* Effect.gen(function* () {
      yield* Repo.insert(Guarded, { id: 1, name: "good" })
      expect(yield* bad).toBe("refused")
      expect(yield* Effect.flip(Repo.hardDeleteWhere(Guarded, Filter.all))).toBe("kept")
    }).pipe(ConnProvider.withTransaction)
    expect([yield* Repo.all(Guarded), yield* Repo.all(Log)]).toMatchObject([[{ id: 1 }], [{ id: 1 }]])
  })

  for (const [remove, action] of [[Repo.deleteWhere, "delete"], [Repo.hardDeleteWhere, "hard-delete"]] as const) {
    const Audited = Plain.pipe(Audit.track(), Hooks.afterDelete(({ before }) => note(before.id)))
    const Cascading = Audited.pipe(Hooks.beforeDelete(({ before }) => remove(Audited, { id: before.id + 1 })))

    db.test(`a row's ${action} by a before hook is not made again by the batch`, [Cascading], function* () {
      const rows = [{ id: 1, name: "parent", gone: false }, { id: 2, name: "child", gone: false }]
      yield* callsOf(Repo.insertMany(Cascading, rows))
      expect(yield* callsOf(remove(Cascading, Filter.all))).toEqual(["2", "1"])
      const history = yield* Audit.history(Audited, 2)
      expect(history.map((record) => record.action)).toEqual(["insert", action])
      yield* callsOf(Audit.revert([Audited], history[1].changeSetId))
      expect(yield* Repo.getMany(Plain, [1, 2])).toEqual(rows)
    })
  }

  const Displacing = Plain.pipe(Hooks.beforeInsert(({ input }) => Repo.hardDeleteWhere(Plain, { id: input.id - 1 })))

  db.test("an upsert that keeps stored rows inserts one that a before hook removed", [Displacing], function* () {
    yield* Repo.insert(Plain, { id: 1, name: "old" })
    const rows = [{ id: 1, name: "a", gone: false }, { id: 2, name: "b", gone: false }]
    expect(yield* Repo.upsertMany(Displacing, rows, { update: [], returning: "rows" })).toEqual(rows)
  })
})
