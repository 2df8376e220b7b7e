import { DateTime, Effect, Option, Schema, Stream } from "effect"
import { Aggregate, type ConnProvider, Entity, Expr, Filter, Query, Relation, Repo, Sql, Tenant } from "effect-record"
import { Audit } from "effect-record/audit"
import { Events } from "effect-record/events"
import { expect, it } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

const PlainProjects = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    org: Schema.String,
    name: Schema.String,
    version: Schema.Int,
    deletedAt: Schema.NullOr(Schema.Date),
  }),
  { table: "projects", tenant: "org", unique: [["name"]], version: "version", softDelete: "deletedAt" },
)
const Projects = PlainProjects.pipe(Audit.track(), Events.publish())

const Tasks = Entity.make(Schema.Struct({ id: Schema.Int, org: Schema.String, projectId: Schema.Int }), {
  table: "tasks",
  tenant: "org",
})

const Links = Entity.make(Schema.Struct({ org: Schema.String, projectId: Schema.Int, taskId: Schema.Int }), {
  table: "links",
  tenant: "org",
  primaryKey: ["org", "projectId", "taskId"],
})

const Folders = Entity.make(Schema.Struct({ org: Schema.Int, id: Schema.Int, parentId: Schema.NullOr(Schema.Int) }), {
  table: "folders",
  tenant: "org",
  primaryKey: ["org", "id"],
  references: { parentId: () => Folders },
})

const Boards = Entity.make(
  Schema.Struct({ org: Schema.Int, id: Schema.Int, name: Schema.String, tags: Schema.Array(Schema.String) }),
  { table: "boards", tenant: "org", primaryKey: ["org", "id"] },
)

const tasks = Relation.hasMany(Projects, Tasks, "projectId")
const linked = Relation.manyToMany(Projects, Tasks, { through: Links, from: "projectId", to: "taskId" })

const as = (tenant: string | number) => Effect.provideService(Tenant, tenant)

/** Theirs has projects 2 and 3, the second soft-deleted, and a task that points at our project. */
const seed = Effect.gen(function* () {
  yield* Effect.andThen(Repo.insert(Projects, { id: 1, name: "same" }), Repo.insert(Tasks, { id: 1, projectId: 1 }))
    .pipe(as("ours"))
  yield* Effect.all([
    Repo.insertMany(Projects, [{ id: 2, name: "same" }, { id: 3, name: "gone" }]),
    Repo.delete(Projects, 3),
    Repo.insertMany(Tasks, [{ id: 2, projectId: 1 }, { id: 3, projectId: 2 }]),
    Repo.insertMany(Links, [{ projectId: 1, taskId: 1 }, { projectId: 2, taskId: 3 }]),
  ]).pipe(as("theirs"))
})

const theirRows = Effect.all([
  Repo.all(Query.from(Projects).pipe(Query.withDeleted(), Query.orderBy("id"))),
  Repo.all(Query.from(Tasks).pipe(Query.orderBy("id"))),
  Repo.all(Query.from(Links).pipe(Query.orderBy("projectId"))),
  Audit.paginate(Projects, {}, { page: 1, pageSize: 99 }),
]).pipe(as("theirs"))

const ids = <E, R>(rows: Effect.Effect<ReadonlyArray<{ id: number }>, E, R>) =>
  Effect.map(rows, (rows) => rows.map((row) => row.id))
const failure = <A, E extends { _tag: string }, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.flip(effect), (error) => error._tag)

/** Each function of Repo, as our tenant and aimed at their rows, with the result that shows that it stayed inside. */
const callsOn = (E: typeof PlainProjects) => ({
  get: [failure(Repo.get(E, 2)), "NotFound"],
  find: [Repo.find(E, 2), Option.none()],
  getMany: [ids(Repo.getMany(E, [2, 1])), [1]],
  getVersion: [failure(Repo.getVersion(E, 2)), "NotFound"],
  getVersions: [Repo.getVersions(E, [2]), []],
  diff: [failure(Repo.diff(E, 2, {})), "NotFound"],
  all: [ids(Repo.all(E, Filter.or({ id: 1 }, { id: 2 }, { org: "theirs" }))), [1]],
  first: [Repo.first(E, { id: 2 }), Option.none()],
  one: [Effect.map(Repo.one(E, { name: "same" }), (row) => row.id), 1],
  count: [Repo.count(Query.from(E).pipe(Query.withDeleted())), 1],
  exists: [Repo.exists(E, { id: 2 }), false],
  stream: [ids(Stream.runCollect(Repo.stream(Query.from(E).pipe(Query.orderBy("name"))))), [1]],
  paginate: [Effect.map(Repo.paginate(E, { page: 1, pageSize: 1 }), (page) => page.totalCount), 1],
  paginateCursor: [ids(Effect.map(Repo.paginateCursor(E, { last: 5 }), (page) => page.items)), [1]],
  prepare: [
    ids(
      Repo.prepare({ name: Schema.String }, ({ name }) => Query.from(E).pipe(Query.where({ name }))).all({
        name: "same",
      }),
    ),
    [1],
  ],
  query: [ids(Repo.query(Sql.select(E), E)), [1]],
  queryStream: [ids(Stream.runCollect(Repo.queryStream(Sql.select(E), E))), [1]],
  explain: [Effect.map(Repo.explain(E), (plan) => plan.length > 0), true],
  load: [
    Effect.map(
      Repo.load([{ id: 1 }, { id: 2 }], { tasks, linked }),
      (rows) => rows.map((row) => [row.tasks.length, row.linked.length]),
    ),
    [[1, 0], [0, 0]],
  ],
  insert: [failure(Repo.insert(E, { id: 9, name: "x", org: "theirs" })), "ValidationError"],
  insertMany: [failure(Repo.insertMany(E, [{ id: 9, name: "x" }, { id: 2, name: "y" }])), "UniqueViolation"],
  insertFrom: [
    Effect.all([
      failure(Repo.insertFrom(
        Tasks,
        Query.from(E).pipe(
          Query.select({
            id: Expr.add(E.columns.id, 10),
            projectId: E.columns.id,
            org: Expr.value(Schema.String, "theirs"),
          }),
        ),
      )),
      Repo.insertFrom(
        Tasks,
        Query.from(E).pipe(Query.select({ id: Expr.add(E.columns.id, 10), projectId: E.columns.id })),
      ),
    ]),
    ["ValidationError", 1],
  ],
  upsert: [
    Effect.forEach(
      [undefined, []],
      (update) =>
        Effect.map(
          Effect.flip(Repo.upsert(E, { id: 2, name: "taken" }, { update })),
          (error) => "fields" in error && error.fields,
        ),
    ),
    [["id"], ["id"]],
  ],
  upsertMany: [
    Effect.all([
      failure(Repo.upsertMany(E, [{ id: 8, name: "x" }, { id: 3, name: "y" }])),
      Repo.upsertMany(E, [{ id: 9, name: "same" }], { on: ["name"] }),
    ]),
    ["UniqueViolation", [1]],
  ],
  update: [
    Effect.all([
      failure(Repo.update(E, 2, { name: "x" }, { version: 9 })),
      failure(Repo.update(E, 1, { org: "theirs" } as never)),
    ]),
    ["NotFound", "ValidationError"],
  ],
  updateByKeys: [Repo.updateByKeys(E, [1, 2], { name: "x" }), 1],
  updateWhere: [Repo.updateWhere(E, Filter.all, { name: "y" }), 1],
  updateMany: [Repo.updateMany(E, [{ id: 1, name: "z" }, { id: 2, name: "z" }]), 1],
  execute: [Repo.execute(Sql.updateWhere(E, Filter.all, { name: "w" })), 1],
  link: [Effect.exit(Repo.link(linked, 2, [3])).pipe(Effect.andThen(Repo.count(Links))), 0],
  unlink: [Effect.exit(Repo.unlink(linked, 1, [1])).pipe(Effect.andThen(Repo.count(Links))), 0],
  setLinks: [Repo.setLinks(linked, 1, [1]).pipe(Effect.andThen(Repo.count(Links))), 1],
  delete: [failure(Repo.delete(E, 2)), "NotFound"],
  deleteWhere: [Repo.deleteWhere(E, Filter.all), 1],
  restore: [failure(Repo.restore(E, 3)), "NotFound"],
  restoreWhere: [Repo.restoreWhere(E, Filter.all), 1],
  hardDelete: [failure(Repo.hardDelete(E, 3)), "NotFound"],
  hardDeleteWhere: [Repo.hardDeleteWhere(E, Filter.in(E.columns.id, [1, 2, 3])), 1],
} as const)

it("the tenant test covers every function of Repo", () => {
  expect(Object.keys(callsOn(PlainProjects)).sort()).toEqual(Object.keys(Repo).sort())
})

eachDatabase("tenants", (db) => {
  // Observers send writes down other paths.
  for (const [kind, entity] of [["plain", PlainProjects], ["audited", Projects]] as const) {
    db.test(`no Repo function crosses over, on a ${kind} entity`, [Projects, Tasks, Links], function* () {
      yield* seed
      const before = yield* theirRows
      for (const [name, [call, expected]] of Object.entries(callsOn(entity))) {
        expect({
          [name]: yield* as("ours")<unknown, unknown, ConnProvider | Tenant>(call),
        }).toEqual({ [name]: expected })
      }
      expect(yield* theirRows).toEqual(before)
    })
  }

  db.test("joins, subqueries and relations stay inside", [Projects, Tasks, Links], function* () {
    yield* seed
    const on = Filter.eq(Tasks.columns.projectId, Projects.columns.id)
    const pair = Query.select({ project: Projects.columns.id, task: Tasks.columns.id })
    yield* Effect.gen(function* () {
      for (
        const join of [Query.innerJoin, Query.leftJoin, Query.rightJoin, Query.fullJoin] as Array<typeof Query.fullJoin>
      ) {
        expect(yield* Repo.all(Query.from(Projects).pipe(join(Tasks, on), pair))).toEqual([{ project: 1, task: 1 }])
      }
      expect(yield* Repo.count(Projects, Filter.some(tasks, { id: 2 }))).toBe(0)
      expect(yield* Repo.count(Query.cte("all_tasks", Query.from(Tasks)))).toBe(1)
      expect(yield* Repo.one(Query.from(Projects).pipe(Query.include({ tasks, linked })))).toMatchObject({
        tasks: [{ id: 1 }],
        linked: [],
      })
      expect((yield* Aggregate.make(Projects, { tasks }).save({ id: 1, name: "same", tasks: [] })).tasks).toEqual([])
    }).pipe(as("ours"))
    expect(yield* Repo.count(Tasks).pipe(as("theirs"))).toBe(2)
  })

  db.test("concurrent gets of two tenants are not mixed", [Projects, Tasks, Links], function* () {
    yield* seed
    const found = yield* Effect.forEach(
      [["ours", 1], ["theirs", 1], ["ours", 2], ["theirs", 2]] as const,
      ([tenant, id]) => Effect.map(Repo.find(Projects, id), Option.isSome).pipe(as(tenant)),
      { concurrency: "unbounded" },
    )
    expect(found).toEqual([true, false, false, true])
  })

  db.test("the audit and the events stay inside", [Projects, Tasks, Links], function* () {
    const events = yield* Events.subscribe(Projects).pipe(as("theirs"))
    yield* seed
    const [record] = yield* Audit.history(Projects, 2).pipe(as("theirs"))
    yield* Effect.gen(function* () {
      expect(yield* Audit.history(Projects, 2)).toEqual([])
      expect(yield* Audit.asOf(Projects, 2, yield* DateTime.now)).toEqual(Option.none())
      expect((yield* Audit.paginate(Projects, {}, { page: 1, pageSize: 9 })).totalCount).toBe(1)
      expect(yield* failure(Audit.revert([Projects], record.changeSetId))).toBe("NotFound")
    }).pipe(as("ours"))
    expect((yield* Stream.runCollect(Stream.take(events, 3))).map((event) => event.key)).toEqual([2, 3, 3])
  })

  db.test("a tenant in the primary key is implied, and binds references too", [Folders], function* () {
    expect(yield* Repo.upsertMany(Folders, [{ id: 1 }, { id: 2, parentId: 1 }]).pipe(as(1))).toEqual([1, 2])
    expect(yield* Repo.upsert(Folders, { id: 1 }).pipe(as(2))).toEqual({ org: 2, id: 1, parentId: null })
    expect(yield* Effect.flip(Repo.update(Folders, 1, { parentId: 2 })).pipe(as(2))).toMatchObject({
      _tag: "ForeignKeyViolation",
      fields: ["parentId"],
    })
  })

  db.test("a tenant in the primary key is implied in a group's key", [Boards, Folders], function* () {
    const [ours, theirs] = [{ org: 1, id: 1, name: "ours", tags: ["a"] }, { org: 2, id: 1, name: "theirs", tags: [] }]
    for (const board of [ours, theirs]) {
      yield* Repo.insert(Boards, board).pipe(as(board.org))
      yield* Repo.insertMany(Folders, [{ id: 1 }, { id: 2, parentId: 1 }, { id: 3, parentId: 1 }]).pipe(as(board.org))
    }
    const [b, f] = [Boards.columns, Folders.columns]
    const grouped = Query.from(Boards).pipe(Query.leftJoin(Folders, { parentId: b.id }), Query.groupBy(b.id))
    const both = Query.from(Boards).pipe(Query.fullJoin(Folders, { parentId: b.id }), Query.groupBy(b.id))
    yield* Effect.gen(function* () {
      expect(yield* Repo.all(grouped.pipe(Query.select({ board: Boards, n: Expr.count(f.id) }))))
        .toEqual([{ board: ours, n: 2 }])
      expect(yield* Repo.all(grouped.pipe(Query.select(b.tags)))).toEqual([["a"]])
      expect(yield* Repo.all(both.pipe(Query.select({ board: Boards, n: Expr.count(f.id) }), Query.orderBy("n"))))
        .toEqual([{ board: null, n: 1 }, { board: ours, n: 2 }])
      expect(yield* failure(Repo.all(grouped.pipe(Query.select(f.parentId))))).toBe("InvalidQuery")
    }).pipe(as(1))
  })

  db.test("a missing or wrong tenant is refused", [Folders], function* () {
    for (const call of [Repo.all(Folders), Repo.insert(Folders, { id: 1 }), Repo.deleteWhere(Folders, Filter.all)]) {
      const unchecked = call as unknown as Effect.Effect<unknown, { _tag: string }>
      expect(yield* failure(unchecked)).toBe("InvalidQuery")
      expect(yield* failure(unchecked).pipe(as("not a number"))).toBe("InvalidQuery")
    }
  })
})
