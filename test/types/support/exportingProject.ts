import type { Files } from "./consumer.ts"

/**
 * Exports without annotations, whose types the compiler must write out. No file imports a module merely so that its
 * types are in scope.
 */
export const exportingProject: Files = {
  "entities.ts": `
    import { Effect, Schema } from "effect"
    import { Column, Entity, Lookup } from "effect-record"
    import { Audit } from "effect-record/audit"
    import { Events, Hooks } from "effect-record/events"

    export class User extends Schema.Class<User>("User")({
      id: Column.Uuid,
      name: Column.Varchar(80),
      password: Column.Hashed,
      org: Schema.String,
      version: Schema.Int,
    }) {}
    export const Users = Entity.make(User, { table: "users", version: "version", tenant: "org" })
      .pipe(Audit.track(), Events.publish(), Hooks.afterInsert(() => Effect.void))
    export const Posts = Entity.make(Schema.Struct({ id: Schema.Int, userId: Column.Uuid }), { table: "posts" })
    export const Plans = Lookup.make("plans", ["free", "pro"])`,
  "bare.ts": `
    import { Plans, Users } from "./entities.ts"

    export const all = [Users, Plans.entity]
    export const { columns } = Users
    export const { seed } = Plans`,
  "queries.ts": `
    import { Expr, Filter, Query, Relation } from "effect-record"
    import { Posts, Users } from "./entities.ts"

    const { id, name } = Users.columns
    export const posts = Relation.hasMany(Users, Posts, "userId")
    export const withPosts = Query.from(Users).pipe(Query.include({ posts: posts.pipe(Query.limit(1)) }))
    export const named = Query.subquery("named", Query.from(Users).pipe(Query.select({ id, name: Expr.upper(name) })))
    export const parts = [Filter.or({ name: "a" }, Filter.eq(id, "")), Expr.length(name), Query.desc(id)] as const
    export const steps = {
      where: Query.where(Filter.eq(id, "")),
      join: Query.leftJoin(Posts, { userId: id }),
      select: Query.select(Query.pick(Users, "id")),
      include: Query.include({ posts }),
      orderBy: Query.orderBy(name),
      limit: Query.limit(1),
    }`,
  "calls.ts": `
    import { Effect, Schema } from "effect"
    import { Aggregate, Command, Derived, type Entity, Repo, Sql } from "effect-record"
    import { Users } from "./entities.ts"
    import { posts, withPosts } from "./queries.ts"

    export const get = (id: string) => Repo.get(Users, id)
    export const page = Repo.paginate(withPosts, { page: 1, pageSize: 20 })
    export const insert = (user: Entity.Insert<typeof Users>) => Repo.insert(Users, user)
    export const update = <T extends Entity.Types>(entity: Entity.Entity<T>, key: Entity.KeyOf<T>, patch: Entity.PatchOf<T>) =>
      Repo.update(entity, key, patch)
    export const repo = { ...Repo }
    export const prepared = Repo.prepare({ take: Schema.Int }, () => withPosts)
    export const fragment = Sql.select(Users)
    export const NewUser = Derived.create(Users)
    export const aggregate = Aggregate.make(Users, { posts })
    export const greet = Command.make(Users, "greet", { payload: Schema.Struct({}), handler: Effect.succeed })`,
  "features.ts": `
    import { Audit } from "effect-record/audit"
    import { Events } from "effect-record/events"
    import { Auth, ListParams, Rest } from "effect-record/http"
    import { Catalog, Migrator } from "effect-record/migrate"
    import { Qail } from "effect-record/qail"
    import * as Sqlite from "effect-record/sqlite"
    import { greet } from "./calls.ts"
    import { Users } from "./entities.ts"

    export const history = Audit.history(Users, "")
    export const events = Events.stream(Users)
    export const auth = Auth.make("api", { bearer: true })
    export const { middleware } = auth
    export const resource = Rest.resource(Users, { auth, commands: [greet] })
    export const { group, layer } = resource
    export const list = ListParams.paginate(Users, "", {})
    export const migrations = [Migrator.up(), Catalog.plan([Users])] as const
    export const statement = Qail.parse("")
    export const database = Sqlite.layer({ filename: ":memory:" })`,
}
