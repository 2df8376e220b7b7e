import { derivedName } from "../../model/internal/names.ts"
import type { Syntax } from "../../sql/dialects/Dialect.ts"
import { asDefault } from "./constants.ts"
import type { Engine, Source } from "./dialects/Engine.ts"
import { type Check, type Column, type ForeignKey, type Index, type PrimaryKey, sameList, type Table } from "./model.ts"
import { expressionOf, indexOfWord, mentions, splitAtCommas, type Terms, termsOf, textOf, unquoted } from "./terms.ts"

// Reads CREATE TABLE and CREATE INDEX: as SQLite keeps them, as the servers print them, and as `Ddl` writes them.

/** A table while it is being read. */
interface Draft {
  primaryKey: PrimaryKey | undefined
  readonly columns: Array<Omit<Column, "type">>
  readonly indexes: Array<Index>
  readonly checks: Array<Omit<Check, "limits">>
  readonly foreignKeys: Array<ForeignKey>
  readonly otherParts: Array<string>
  readonly otherStatements: Array<string>
}

const firstGroup = (terms: Terms): number => terms.findIndex((term) => term.inside !== undefined)

/** A unique key on MySQL holds the hash of a column that is too long for it. */
const unhashed = (term: Terms[number]): Terms[number] =>
  /^\(UNHEX\(SHA2\(`(?:[^`]|``)+`, ?256\)\)\)$/i.test(term.text) ? term.inside![1].inside![1].inside![0] : term

const namesIn = (list: Terms | undefined): Array<string> =>
  splitAtCommas(list).map(([name]) => unquoted(unhashed(name)))

/** Whether an index's list holds only columns in ascending order. MySQL may take just the start of one. */
const isPlain = (list: Terms | undefined): boolean =>
  splitAtCommas(list).every(([name, ...rest]) =>
    !unhashed(name).inside && /^(?:\(\d+\))? ?(?:ASC)?$/i.test(textOf(rest))
  )

/** From what follows REFERENCES. */
const foreignKey = (name: string | undefined, columns: ReadonlyArray<string>, terms: Terms): ForeignKey => {
  const isQualified = terms[1]?.word === "."
  const [target, ...rest] = terms.slice(isQualified ? 2 : 0)
  const actions = textOf(rest[0]?.inside ? rest.slice(1) : rest)
  return {
    name,
    columns,
    target: { schema: isQualified ? unquoted(terms[0]) : undefined, name: unquoted(target) },
    targetColumns: namesIn(rest[0]?.inside),
    onDelete: /ON DELETE ((?:SET |NO )?\w+)/i.exec(actions)?.[1].toLowerCase() ?? "no action",
    actions,
  }
}

const startsClause = /^(?:CONSTRAINT|PRIMARY|NOT|NULL|UNIQUE|CHECK|DEFAULT|COLLATE|REFERENCES|GENERATED|AS)$/
const startsMysqlClause = /^(?:AUTO_INCREMENT|COMMENT|INVISIBLE|CHARACTER SET|ON UPDATE CURRENT_TIMESTAMP)\b/

/** A column's type, and then each of its clauses. */
const clausesOf = (terms: Terms): Array<Terms> => {
  const starts = terms.flatMap(({ word }, at) => {
    const [before, ahead] = [terms[at - 1]?.word ?? "", terms.slice(at, at + 3).map((term) => term.word).join(" ")]
    const continues = /^(?:NOT|SET|BY|ALWAYS|DEFAULT|CONSTRAINT)$/.test(before) || ahead.startsWith("NOT DEFERRABLE")
    return !continues && (startsClause.test(word) || startsMysqlClause.test(ahead)) ? [at] : []
  })
  return [0, ...starts].map((start, at) => terms.slice(start, starts[at]))
}

/** Constraints are taken out of the column and given to the table, so that each can change by itself. */
const readColumn = (draft: Draft, engine: Engine, [head, ...terms]: Terms): void => {
  const [name, [type, ...clauses]] = [unquoted(head), clausesOf(terms)]
  const own = clauses.filter((clause, at) => {
    const [{ word }, ...rest] = clause
    const label = clauses[at - 1]?.[0].word === "CONSTRAINT" ? unquoted(clauses[at - 1][1]) : undefined
    if (word === "PRIMARY") draft.primaryKey = { name: label, columns: [name] }
    else if (word === "REFERENCES") draft.foreignKeys.push(foreignKey(label, [name], rest))
    else if (word === "UNIQUE") readConstraint(draft, label, [clause[0], bracketed(head), ...rest])
    else if (word === "CHECK" && !engine.columnsOwnChecks) readConstraint(draft, label, clause)
    else return word !== "CONSTRAINT"
    return indexOfWord(clause, "AUTOINCREMENT") >= 0
  })
  const words = own.flat().map((term) => term.word).join(" ")
  const fallback = own.find(([{ word }]) => word === "DEFAULT")
  const increment = /\b(?:AUTO_?INCREMENT|AS IDENTITY)\b/.test(words) || /^(?:small|big)?serial$/.test(textOf(type))
  draft.columns.push({
    name,
    sql: [type, ...own].map(textOf).join(" "),
    sqlType: textOf(type),
    collation: own.filter(([{ word }]) => word === "CHARACTER" || word === "COLLATE").map(textOf),
    extras: own.filter(([{ word }]) => engine.startsExtra?.test(word)).map(textOf),
    nullable: !words.includes("NOT NULL"),
    default: fallback && expressionOf(fallback.slice(1)),
    increment,
    computed: !increment && /\bAS\b/.test(words),
  })
}

const bracketed = (term: Terms[number]): Terms[number] => ({
  text: `(${term.text})`,
  word: "",
  spaced: true,
  inside: [term],
})

const readConstraint = (draft: Draft, label: string | undefined, terms: Terms, sql = textOf(terms)): void => {
  const [{ word }, at] = [terms[0], firstGroup(terms)]
  const [list, rest] = [terms[at].inside, terms.slice(at + 1)]
  if (word === "PRIMARY") draft.primaryKey = { name: label, columns: namesIn(list) }
  else if (word === "CHECK") draft.checks.push({ name: label, condition: expressionOf([terms[at]]) })
  else if (word === "FOREIGN") draft.foreignKeys.push(foreignKey(label, namesIn(list), rest.slice(1)))
  else if ((word === "UNIQUE" || word === "KEY") && isPlain(list)) {
    const name = terms[at - 1].word === "" ? unquoted(terms[at - 1]) : label
    const index = { name, unique: word === "UNIQUE", columns: namesIn(list), where: undefined }
    draft.indexes.push({ ...index, parts: [sql], statement: undefined })
  } else draft.otherParts.push(sql)
}

const readStatement = (draft: Draft, statement: string, terms: Terms): void => {
  const at = firstGroup(terms)
  const rest = terms.slice(at + 1)
  const isDeclarable = indexOfWord(terms.slice(0, 3), "INDEX") >= 0 && isPlain(terms[at].inside) &&
    (terms[at - 2].word !== "USING" || terms[at - 1].word === "BTREE") && (rest[0]?.word ?? "WHERE") === "WHERE"
  if (!isDeclarable) return void draft.otherStatements.push(statement)
  draft.indexes.push({
    name: unquoted(terms[indexOfWord(terms, "ON") - 1]),
    unique: terms[1].word === "UNIQUE",
    columns: namesIn(terms[at].inside),
    where: rest.length === 0 ? undefined : expressionOf(rest.slice(1)),
    parts: [],
    statement: textOf(terms).replace(/^(CREATE (?:UNIQUE )?INDEX) IF NOT EXISTS/, "$1"),
  })
}

export const parseTable = (source: Source, syntax: Syntax, engine: Engine): Table => {
  const { schema, name, create, statements, enums = [] } = source
  const draft: Draft = {
    primaryKey: undefined,
    columns: [],
    indexes: [],
    checks: [],
    foreignKeys: [],
    otherParts: [],
    otherStatements: [],
  }
  const terms = termsOf(create, syntax)
  const body = firstGroup(terms)
  for (const part of splitAtCommas(terms[body].inside)) {
    if (part[0].word === "CONSTRAINT") readConstraint(draft, unquoted(part[1]), part.slice(2), textOf(part))
    else if (engine.startsConstraint.test(part[0].word)) readConstraint(draft, undefined, part)
    else readColumn(draft, engine, part)
  }
  for (const statement of statements) readStatement(draft, statement, termsOf(statement, syntax))

  const checks = draft.checks.map((check) => ({
    ...check,
    limits: draft.columns.find((column) =>
      check.name === derivedName(name, column.name, "type") && mentions(check.condition, column.name)
    )?.name,
  }))
  const columns = draft.columns.map((column): Column => {
    const limit = checks.find((check) => check.limits === column.name)
    const type = engine.typeOf(column, limit?.condition.sql ?? "", enums)
    const nullable = column.nullable && !draft.primaryKey?.columns.includes(column.name)
    const isKey = sameList(draft.primaryKey?.columns ?? [], [column.name])
    const increment = column.increment && !isKey ? undefined : column.increment
    return { ...column, type, nullable, increment, default: asDefault(column.default, type) }
  })
  return engine.refine({ ...draft, schema, name, columns, checks, options: textOf(terms.slice(body + 1)) }, syntax)
}
