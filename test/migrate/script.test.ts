import { describe, expect, it } from "vitest"
import { statementsOf } from "../../src/migrate/migrations/step.ts"
import { mysql } from "../../src/sql/dialects/mysql/index.ts"
import { pg } from "../../src/sql/dialects/pg/index.ts"
import { sqlite } from "../../src/sql/dialects/sqlite/index.ts"

const dialects = { pg, mysql: mysql.mariadb, sqlite }
const split = (name: keyof typeof dialects, text: string) =>
  statementsOf({ path: "", text }, dialects[name]).map(({ line, sql }) => `${line}: ${sql}`)

describe("a migration's statements", () => {
  it.each(["pg", "mysql", "sqlite"] as const)("have their lines, past comments and strings, on %s", (name) => {
    expect(split(name, "-- SELECT 1; it's\n\nSELECT 1; SELECT 'a;\n''b';;\n/* ;\n */ SELECT /* ; */ 1 -- ;\n")).toEqual(
      [
        "3: SELECT 1",
        "3: SELECT 'a;\n''b'",
        "6: SELECT /* ; */ 1",
      ],
    )
  })

  it("are not joined by a table or a column that is named like a keyword", () => {
    const trigger =
      "CREATE TRIGGER t AFTER INSERT ON event BEGIN SELECT NEW.end, end; UPDATE e SET begin = NEW.begin; END"
    expect(split("sqlite", `CREATE TABLE event (begin TEXT);\n${trigger};\nSELECT 1`))
      .toEqual(["1: CREATE TABLE event (begin TEXT)", `2: ${trigger}`, "3: SELECT 1"])
  })

  it.each(
    [
      ["pg", "CREATE RULE r AS ON INSERT TO a DO (SELECT (CASE WHEN b THEN 1 END); SELECT 2)"],
      ["pg", "SELECT /* a /* b; */ c; */ 2"],
      ["mysql", "BEGIN NOT ATOMIC IF a THEN SELECT 1; END IF; BEGIN SELECT 2; END; END"],
    ] as const,
  )("are not cut inside on %s: %s", (name, statement) => {
    expect(split(name, `${statement}; SELECT 1`)).toEqual([`1: ${statement}`, "1: SELECT 1"])
  })

  it("follow DELIMITER, but not in a string or a comment", () => {
    expect(split("mysql", "SELECT '\nDELIMITER //\n';\nDELIMITER $$\nSELECT 1; SELECT '$$'$$\ndelimiter ;\nSELECT 2;"))
      .toEqual(["1: SELECT '\nDELIMITER //\n'", "5: SELECT 1; SELECT '$$'", "7: SELECT 2"])
  })

  it("include the comments that MySQL runs", () => {
    expect(split("mysql", "/*!40101 SET @a = ';' */;\n/* no */;")).toEqual(["1: /*!40101 SET @a = ';' */"])
  })
})
