import { auditTableOf } from "../../audit/names.ts"
import { invalid } from "../../model/internal/failure.ts"
import { columnIn, type Table, tableIn } from "./model.ts"

/** New names by old ones, as the database has them: `{ people: "users", "users.name": "full_name" }`. */
export type Renames = Readonly<Record<string, string>>

/** A table that the database has, and the one that it is to become. */
export interface Match {
  readonly live: Table
  readonly wanted: Table
  /** New names by old ones. */
  readonly renamed: ReadonlyMap<string, string>
}

/** Pairs the tables. A rename that has already happened is passed over, and one that fits nothing is refused. */
export const matchTables = (
  live: ReadonlyArray<Table>,
  wanted: ReadonlyArray<Table>,
  renames: Renames,
): Array<Match> => {
  const entries = Object.entries(renames)
  const unused = new Set(Object.keys(renames))
  const isFresh = !wanted.some((table) => tableIn(live, table))

  const formerTable = ({ schema, name }: Table): Table | undefined => {
    const entry = entries.find(([old, is]) => is === name && !wanted.some((each) => old.startsWith(`${each.name}.`)))
    const audited = entries.find(([, is]) => auditTableOf(is) === name)
    const old = entry?.[0] ?? (audited && auditTableOf(audited[0]))
    const [former, present] = [old ?? name, name].map((name) => tableIn(live, { schema, name }))
    if (entry !== undefined && (former ?? present) !== undefined) unused.delete(entry[0])
    if (former === undefined || former === present) return present
    const isReused = tableIn(wanted, former) !== undefined
    if (present !== undefined) return isReused ? present : invalid(old, `it cannot be renamed, since "${name}" exists.`)
    return isReused
      ? invalid(old, "it is both renamed and wanted. Rename it first, in a migration of its own.")
      : former
  }

  const renamedIn = (live: Table, wanted: Table): Map<string, string> => {
    const renamed = new Map<string, string>()
    for (const { name } of live.columns) {
      const twin = wanted.columns.find((column) => column.name.toLowerCase() === name.toLowerCase())
      if (twin !== undefined && !columnIn(live, twin.name)) renamed.set(name, twin.name)
    }
    for (const [key, name] of entries) {
      const table = [wanted, live].find((table) => key.startsWith(`${table.name}.`))
      if (table === undefined || !columnIn(wanted, name)) continue
      const old = key.slice(table.name.length + 1)
      const [hasOld, hasNew, wantsOld] = [columnIn(live, old), columnIn(live, name), columnIn(wanted, old)]
      if (hasOld || hasNew) unused.delete(key)
      if (!hasOld || (hasNew && wantsOld)) continue
      if (hasNew) invalid(wanted.name, `"${old}" cannot be renamed, since "${name}" exists.`)
      if (wantsOld) {
        invalid(wanted.name, `"${old}" is both renamed and wanted. Rename it first, in a migration of its own.`)
      }
      if ([...renamed.values()].includes(name)) invalid(wanted.name, `two columns are renamed to "${name}".`)
      renamed.set(old, name)
    }
    return renamed
  }

  const matches = wanted.flatMap((wanted) => {
    const live = formerTable(wanted)
    if (live !== undefined) return [{ live, wanted, renamed: renamedIn(live, wanted) }]
    // A new table is made with the new names.
    for (const [key, name] of entries) {
      if (key.startsWith(`${wanted.name}.`) ? columnIn(wanted, name) : name === wanted.name && isFresh) {
        unused.delete(key)
      }
    }
    return []
  })
  for (const key of unused) {
    invalid(
      undefined,
      `The rename of "${key}" to "${renames[key]}" fits nothing. Give a table or a table.column that the database ` +
        `has, and the name that the entities give it.`,
    )
  }
  return matches
}
