import { Effect, Schema } from "effect"
import { Entity, Repo } from "effect-record"
import { SqlClient } from "effect/sql"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

const Teams = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "teams" })

eachDatabase("the errors of a delete", (db) => {
  // MySQL refuses a table whose ON DELETE could break its own constraints.
  const contradictions = db.name === "mysql"
    ? []
    : [["NOT NULL", "SET NULL"], ["CHECK (team_id IS NOT NULL)", "SET NULL"]]
  for (const [rule, action] of [["NOT NULL", "RESTRICT"], ...contradictions]) {
    db.test(`a reference with ${rule} and ON DELETE ${action} is a ForeignKeyViolation`, [Teams], function* () {
      const sql = yield* SqlClient.SqlClient
      yield* sql.unsafe(
        `CREATE TABLE players (team_id BIGINT ${rule}, FOREIGN KEY (team_id) REFERENCES teams (id) ON DELETE ${action})`,
      )
      yield* Effect.addFinalizer(() => Effect.orDie(sql`DROP TABLE players`))
      yield* Repo.insert(Teams, { id: 1 })
      yield* sql`INSERT INTO players VALUES (1)`
      for (const removal of [Effect.flip(Repo.delete(Teams, 1)), Effect.flip(Repo.deleteWhere(Teams, { id: 1 }))]) {
        expect(yield* removal).toMatchObject({ _tag: "ForeignKeyViolation", entity: "teams", fields: [] })
      }
      expect(yield* Repo.count(Teams)).toBe(1)
    })
  }
})
