import * as Arr from "effect/Array"
import type { EnumType } from "../../../../model/ColumnType.ts"
import { labelOf, sameTable } from "../../../../model/internal/definition.ts"
import { invalid } from "../../../../model/internal/failure.ts"
import { derivedName } from "../../../../model/internal/names.ts"
import { enumsOf } from "../../../../model/internal/values/types.ts"
import type { Dialect } from "../../../../sql/dialects/Dialect.ts"
import { createEnum, ensureEnum } from "../../../../sql/dialects/pg/schemas.ts"
import { type Change, type Difference, sameList, type Table } from "../../model.ts"
import { createTableSql, indexStatements } from "../../write.ts"

// An enum is a type of its own, which has to be there before its columns and can only go after them.

const enumsIn = (tables: ReadonlyArray<Table>): Array<EnumType> =>
  enumsOf(tables.flatMap(({ columns }) => columns.flatMap((column) => column.type ?? [])))

export interface EnumChanges {
  readonly before: ReadonlyArray<string>
  readonly after: ReadonlyArray<string>
  /** The names of the types that are made anew, so that their columns have to be converted. */
  readonly replaced: ReadonlyArray<string>
}

export const enumChanges = (dialect: Dialect, difference: Difference, existing: ReadonlyArray<Table>): EnumChanges => {
  const { quote, literal } = dialect
  const sides = (side: keyof Omit<Change, "kept">) => difference.changed.map((change) => change[side])
  const [from, to] = [[...difference.dropped, ...sides("from")], [...difference.created, ...sides("to")]]
  const others = existing.filter((table) => ![...from, ...to].some((each) => sameTable(each, table)))
  const [had, wanted] = [enumsIn([...from, ...others]), enumsIn([...to, ...others])]
  const sql = to.flatMap((table) => [createTableSql(dialect, table), ...indexStatements(table)]).join()
  const [before, after, replaced]: Array<Array<string>> = [[], [], []]

  for (const { name, values } of enumsIn(to)) {
    const old = had.find((each) => each.name === name)?.values
    const added = Arr.difference(values, old ?? [])
    if (old === undefined) before.push(ensureEnum({ name, values }))
    // A transaction cannot use a value that it has added.
    else if (sameList(Arr.difference(values, added), old) && !added.some((value) => sql.includes(literal(value)))) {
      for (const value of added.toReversed()) {
        const next = values.at(values.indexOf(value) + 1)
        const place = next === undefined ? "" : ` BEFORE ${literal(next)}`
        before.push(`ALTER TYPE ${quote(name)} ADD VALUE ${literal(value)}${place}`)
      }
    } else {
      const user = others.find((table) => enumsIn([table]).some((each) => each.name === name))
      if (user !== undefined && !difference.undoes) {
        invalid(labelOf(user), `it uses the enum "${name}", which has to be made anew. Give it an entity too.`)
      }
      const aside = quote(derivedName(name, "replaced"))
      before.push(`ALTER TYPE ${quote(name)} RENAME TO ${aside}`, createEnum(quote(name), values))
      if (user === undefined) after.push(`DROP TYPE ${aside}`)
      replaced.push(name)
    }
  }
  const unused = had.filter(({ name }) => !wanted.some((each) => each.name === name))
  return { before, after: [...after, ...unused.map(({ name }) => `DROP TYPE ${quote(name)}`)], replaced }
}
