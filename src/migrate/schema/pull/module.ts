import * as Effect from "effect/Effect"
import { isAuditTable } from "../../../audit/names.ts"
import { labelOf } from "../../../model/internal/definition.ts"
import type { Session } from "../../../runtime/session.ts"
import { engineOf } from "../dialects/index.ts"
import { isMigrationsTable } from "../live.ts"
import { columnIn, type Table } from "../model.ts"
import { prefixed, print } from "./code.ts"
import { entityOf, named } from "./entity.ts"
import { namer, pascalCase } from "./names.ts"
import { relationsOf } from "./relations.ts"

const imports = {
  effect: ["BigDecimal", "Schema"],
  "effect-record": ["Column", "Entity", "Relation", "SqlFragment"],
}

const importsFor = (body: string): string => {
  const code = body.replace(/"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\/\/.*/g, "")
  return Object.entries(imports).flatMap(([from, names]) => {
    const used = names.filter((name) => new RegExp(`\\b${name}\\.`).test(code))
    return used.length === 0 ? [] : `import { ${used.join(", ")} } from "${from}"\n`
  }).join("")
}

const obstacleOf = (table: Table): string | undefined => {
  if (table.primaryKey === undefined) {
    return `${labelOf(table)}: an entity needs a primary key, and this table has none.`
  }
  const key = table.primaryKey.columns.map((name) => columnIn(table, name))
    .find((column) => column?.type === undefined || column.type.kind === "json")
  return key && `${labelOf(table)}: its key "${key.name}" has the type ${key.sqlType}, which no entity's key can have.`
}

const comments = (sentences: ReadonlyArray<string>, heading = "Left out"): string =>
  sentences.map((sentence) => `// ${heading}: ${sentence.replace(/\s+/g, " ")}\n`).join("")

interface Module {
  readonly module: string
  readonly unmapped: Array<string>
}

const written = (tables: ReadonlyArray<Table>, misfits: ReadonlyArray<string>): Module => {
  const free = namer([...Object.values(imports).flat(), "Object"])
  const nameOf = (table: Table): string => {
    const isShared = tables.some((other) => other !== table && other.name === table.name)
    return pascalCase(isShared ? labelOf(table) : table.name)
  }
  const obstacles = tables.flatMap((table) => obstacleOf(table) ?? [])
  const all = tables.filter((table) => !obstacleOf(table)).map((table) => named(table, free(nameOf(table))))
  const entities = all.map((entity) => entityOf(entity, all))
  const relations = all.flatMap((entity) => relationsOf(entity, all))
  const body = [
    comments(obstacles),
    comments(misfits, "To change"),
    ...entities.map(({ code, unmapped }) => `${comments(unmapped)}${print(code)}\n`),
    relations.map(([name, code]) => `${print(prefixed(`export const ${free(name)} = `, code))}\n`).join(""),
  ].filter(Boolean).join("\n")
  return {
    module: [importsFor(body), body].filter(Boolean).join("\n") || "export {}\n",
    unmapped: [...obstacles, ...entities.flatMap((entity) => entity.unmapped), ...misfits],
  }
}

export const moduleFor = Effect.fnUntraced(function* (session: Session, existing: ReadonlyArray<Table>) {
  const tables = existing.filter((table) => !isMigrationsTable(table) && !isAuditTable(table))
    .toSorted((left, right) => labelOf(left) < labelOf(right) ? -1 : 1)
  const { misfits } = engineOf(session.dialect)
  const found = misfits === undefined
    ? []
    : yield* Effect.forEach(tables.filter((table) => !obstacleOf(table)), (table) => misfits(session, table))
  return written(tables, found.flat())
})
