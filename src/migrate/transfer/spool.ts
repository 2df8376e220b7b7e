import { uuidV4Unsafe } from "effect/crypto/SecureRandom"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import * as Column from "../../model/Column.ts"
import * as Entity from "../../model/Entity.ts"
import { definitionFor } from "../../model/internal/entity.ts"
import * as Filter from "../../query/Filter.ts"
import * as Query from "../../query/Query.ts"
import { unguarded } from "../../runtime/connection/guard.ts"
import { send as sendOn } from "../../runtime/connection/intercept.ts"
import { withLevel } from "../../runtime/connection/levels.ts"
import * as Repo from "../../runtime/Repo.ts"
import type { Session, Work } from "../../runtime/session.ts"
import { createTable } from "../../sql/internal/ddl/tables.ts"
import { compile } from "../../sql/internal/render/compiler.ts"
import { send } from "../connection.ts"
import { runners } from "../dialects/index.ts"
import type { Line } from "./lines.ts"
import { inBatches } from "./load.ts"
import { inGroups } from "./order.ts"

/** A line, with the identities of its row and of the rows that this refers to. */
export interface Linked extends Line {
  readonly id: unknown
  readonly parents: ReadonlyArray<unknown>
}

/** Lines that are kept in temporary tables. Putting them in order takes a few bytes of memory for each. */
export interface Spool {
  readonly add: (lines: ReadonlyArray<Linked>) => Work<unknown>
  /** All of them in batches, with parents first. A cycle is within one batch. */
  readonly inOrder: (batchSize: number) => Stream.Stream<Array<Line>, unknown, unknown>
}

/** That of a digest, which stands in for a key that may be too long for an index. */
const keyLength = 64

const keyOf = (id: unknown): string => {
  const text = String(id)
  return text.length < keyLength ? text : createHash("sha256").update(text).digest("hex")
}

const Held = Schema.Struct({
  id: Schema.Int,
  number: Schema.Int,
  size: Schema.Int,
  parents: Column.Json(Schema.Array(Schema.String)),
  /** As JSON, since a line can have characters that a column cannot. */
  text: Schema.fromJsonString(Schema.String),
})

const Place = Schema.Struct({ id: Column.Varchar(keyLength), place: Schema.Int })

const pageSize = 2000

const createTemporary = ({ dialect, provider }: Session, entity: Entity.Entity) => {
  const definition = definitionFor(entity)
  const { sql } = compile(dialect, (c) => createTable(c, definition, []))
  const drop = `${runners[dialect.name].dropTemporary} ${dialect.quote(definition.name)}`
  return Effect.acquireRelease(
    send(sql.replace("CREATE TABLE", "CREATE TEMPORARY TABLE")),
    // A doomed transaction refuses every statement, and MySQL's rollback would leave the table behind.
    () => withLevel(provider, (level) => level ? Effect.ignore(sendOn(unguarded(level[0]), drop)) : Effect.void),
  )
}

/** For use inside a transaction. `width` is the most parents that a row can have. */
export const openSpool = Effect.fnUntraced(function* (
  session: Session,
  width: number,
): Effect.fn.Return<Spool, unknown, Scope.Scope | unknown> {
  const name = `effect_record_${uuidV4Unsafe().slice(-12)}`
  const Lines = Entity.make(Held, { table: `${name}_lines` })
  const Places = Entity.make(Place, { table: `${name}_places` })
  yield* Effect.forEach([Lines, Places], (entity) => createTemporary(session, entity))
  let count = 0

  const add: Spool["add"] = (lines) => {
    const first = count
    count += lines.length
    const held = lines.map(({ number, text, parents }, at) => (
      { id: first + at, number, size: text.length, parents: parents.map(keyOf), text }
    ))
    const places = lines.map(({ id }, at) => ({ id: keyOf(id), place: first + at }))
    // An upsert, since it is for the import's own insert to refuse a key that comes twice.
    return Effect.andThen(
      Repo.insertMany(Lines, held, { returning: "none" }),
      Repo.upsertMany(Places, places, { returning: "none" }),
    )
  }

  const survey = Effect.gen(function* () {
    const [sizes, parents] = [new Uint32Array(count), new Int32Array(count * width).fill(-1)]
    const { columns } = Lines
    const links = Query.from(Lines).pipe(Query.select({ id: columns.id, size: columns.size, parents: columns.parents }))
    for (let start = 0; start < count; start += pageSize) {
      const page = yield* Repo.all(links, Filter.between(columns.id, start, start + pageSize - 1))
      const found = yield* Repo.getMany(Places, page.flatMap((line) => line.parents))
      const places = new Map(found.map(({ id, place }) => [id, place]))
      for (const line of page) {
        sizes[line.id] = line.size
        parents.set(line.parents.map((parent) => places.get(parent) ?? -1), line.id * width)
      }
    }
    return { sizes, parents }
  })

  const inOrder: Spool["inOrder"] = (batchSize) =>
    Stream.unwrap(Effect.map(survey, ({ sizes, parents }) =>
      inBatches(
        Stream.fromIterable(inGroups(parents, width)),
        batchSize,
        (group) => group.reduce((size, id) => size + sizes[id], 0),
      ).pipe(Stream.rechunk(1), Stream.mapEffect((groups) => Repo.getMany(Lines, groups.flat())))))

  return { add, inOrder }
})
