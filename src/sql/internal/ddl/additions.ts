import { type Definition, type Field, withinTenant } from "../../../model/internal/definition.ts"
import { text } from "../../../model/internal/values/types.ts"
import { Fragment, fragmentOf, type SqlFragment } from "../fragment.ts"
import { columnList } from "../render/update.ts"
import { columnDefinition } from "./tables.ts"

// DDL for one thing that is asked for by name, and so must fail if the name is taken.

const strictly = (statement: string): string =>
  statement.replace(/^(CREATE (?:TABLE|INDEX|UNIQUE INDEX)) IF NOT EXISTS/, "$1")

/** A statement of `Ddl.createTables`, which now fails where it would have done nothing. */
export const mustCreate = (fragment: SqlFragment): SqlFragment =>
  new Fragment((c) => strictly(fragmentOf(fragment).render(c)))

export interface NewIndex {
  readonly name: string
  readonly fields: ReadonlyArray<Field>
  readonly unique: boolean
}

/** Adds an index to a table that exists. A unique one holds within a tenant, as those of an entity do. */
export const addIndex = (table: Definition, { name, fields: listed, unique }: NewIndex): SqlFragment =>
  new Fragment((c) => {
    const fields = unique ? withinTenant(table, listed) : listed
    const index = c.dialect.index({ table, name, unique, fields, columns: columnList(c, fields), where: undefined })
    return "inline" in index
      ? `ALTER TABLE ${c.tableName(table)} ADD ${index.inline.join(", ADD ")}`
      : strictly(index.statement)
  }, table)

/** Comments on a column of a table that was just created. */
export const addComment = (table: Definition, field: Field, comment: string): SqlFragment =>
  new Fragment((c) =>
    c.dialect.comment?.({
      table: c.tableName(table),
      column: c.dialect.quote(field.column),
      definition: columnDefinition(c, table, field),
      text: comment,
      literal: c.with({ inline: true }, () => c.bindStored(text, comment)),
    }) ?? ""
  )
