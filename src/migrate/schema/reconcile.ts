import * as Arr from "effect/Array"
import { sameTable } from "../../model/internal/definition.ts"
import { derivedName } from "../../model/internal/names.ts"
import { isNumeric } from "../../model/internal/values/types.ts"
import { doubleQuote } from "../../sql/dialects/standard.ts"
import { isDeclarable } from "./live.ts"
import {
  canBeDeclared,
  type Change,
  type Check,
  type Column,
  columnIn,
  type Expression,
  type ForeignKey,
  type Index,
  limitOf,
  sameExpression,
  sameList,
  type Table,
  without,
} from "./model.ts"
import type { Match } from "./renames.ts"
import { mentions } from "./terms.ts"
import { sameType } from "./types.ts"

// Works out what a table is to become: the wanted one, made of the live one's parts wherever those will do, and with
// those that no entity can declare.

const sameKey = (left: ForeignKey, right: ForeignKey): boolean =>
  sameList(left.columns, right.columns) && sameTable(left.target, right.target) &&
  sameList(left.targetColumns, right.targetColumns) && left.onDelete === right.onDelete

/** The one composite foreign key that an entity declares is known by its name. */
const holdsTenant = (table: Table, { name, columns }: ForeignKey): boolean =>
  columns.length > 1 && columns.some((column) => name === derivedName(table.name, column, "fkey"))

const newName = ({ renamed }: Match, column: string): string => renamed.get(column) ?? column

const underNewNames = (match: Match, key: ForeignKey, all: ReadonlyArray<Match>): ForeignKey => {
  const target = all.find((each) => sameTable(each.live, key.target))
  const renamed = {
    ...key,
    columns: key.columns.map((name) => newName(match, name)),
    target: target?.wanted ?? key.target,
    targetColumns: key.targetColumns.map((name) => target === undefined ? name : newName(target, name)),
  }
  return sameKey(renamed, key) ? key : renamed
}

/** Whether the wanted key ties the same columns as the live one, whatever it does on a delete. */
const succeeds = (match: Match, was: ForeignKey, is: ForeignKey, all: ReadonlyArray<Match>): boolean =>
  sameKey({ ...underNewNames(match, was, all), onDelete: is.onDelete }, is)

/** Each wanted part, or the live one that will do for it. */
const reusing = <A>(live: ReadonlyArray<A>, wanted: ReadonlyArray<A>, willDo: (live: A, wanted: A) => boolean) => {
  const left = new Set(live)
  return wanted.map((part) => {
    const found = [...left].find((each) => willDo(each, part))
    return found !== undefined && left.delete(found) ? found : part
  })
}

/** `Ddl` gives an integer the size of the key that it refers to. In a table made otherwise, its own size will do. */
const followsSettledKey = (match: Match, was: Column, is: Column, all: ReadonlyArray<Match>): boolean => {
  const { live, wanted } = match
  const key = live.foreignKeys.find((key) => sameList(key.columns, [was.name]))
  if (key === undefined || was.type?.kind !== "integer" || is.type?.kind !== "integer" || limitOf(live, was)) {
    return false
  }
  const target = all.find((each) => sameTable(each.live, key.target))
  const had = columnIn(target?.live, key.targetColumns[0])?.type
  const has = columnIn(target?.wanted, underNewNames(match, key, all).targetColumns[0])?.type
  return wanted.foreignKeys.some((each) => succeeds(match, key, each, all)) && sameType(had, has)
}

const stringOrName = /'(?:[^']|'')*'|`((?:[^`]|``)+)`/g

/** MySQL takes a column's whole definition for any change. A check or ON UPDATE suits only its own kind of value. */
const withExtras = (match: Match, was: Column, is: Column): Column => {
  const kinds = [was, is].map(({ type }) => type && isNumeric(type) ? "number" : type?.kind)
  const keepsKind = kinds[0] === kinds[1] && kinds[0] !== "json"
  const extras = was.extras.filter((clause) => keepsKind || /^(?:COMMENT|INVISIBLE)/.test(clause)).map((clause) =>
    clause.replace(
      stringOrName,
      (text, name: string | undefined) =>
        name === undefined ? text : `\`${newName(match, name.replaceAll("``", "`")).replaceAll("`", "``")}\``,
    )
  )
  return extras.length === 0 ? is : { ...is, extras, sql: [is.sql, ...extras].join(" ") }
}

const reconcileColumn = (match: Match, was: Column, is: Column, all: ReadonlyArray<Match>): Column => {
  const keepsType = sameType(was.type, is.type) || followsSettledKey(match, was, is, all)
  const keepsRest = was.nullable === is.nullable &&
    (was.increment ?? is.increment ?? false) === (is.increment ?? false) &&
    sameExpression(was.default, is.default)
  if (keepsType && (keepsRest || was.computed)) return was.name === is.name ? was : { ...was, name: is.name }
  // No entity can say how it is computed, and without that it would keep its old values for good.
  if (was.computed) {
    return {
      ...was,
      name: is.name,
      type: is.type,
      sqlType: is.sqlType,
      sql: is.sqlType + was.sql.slice(was.sqlType.length),
    }
  }
  const keepsCollation = was.collation.length > 0 && [was, is].every(({ type }) => type?.kind === "text" && !type.enum)
  if (!(keepsType || keepsCollation) || is.increment || was.type?.kind === "json") return withExtras(match, was, is)
  // A new default is no reason to turn someone's `timestamp` or `citext` into the library's nearest type.
  const { type, sqlType } = keepsType ? was : is
  const clauses = [...(is.nullable ? [] : ["NOT NULL"]), ...(is.default ? [`DEFAULT (${is.default.sql})`] : [])]
  const sql = [sqlType, ...was.collation, ...clauses].join(" ")
  return withExtras(match, was, { ...is, type, sqlType, collation: was.collation, sql })
}

/** A foreign key that is made anew keeps its ON UPDATE and DEFERRABLE. MATCH has to come first. */
const withActionsOf = (was: ForeignKey, is: ForeignKey): ForeignKey => {
  const [, match = "", rest] = /^(MATCH \w+)?(.*)$/is.exec(was.actions) ?? []
  const others = rest.replace(/ ?ON DELETE (?:SET |NO )?\w+(?: \(.*\))?/i, "").trim()
  return others || match ? { ...is, actions: [match, is.actions, others].filter(Boolean).join(" ") } : is
}

/** A unique key that is made anew keeps how it treats NULL, when it is checked, and what a conflict does. */
const withModesOf = ({ parts: [part = ""] }: Index, is: Index): Index => {
  const nulls = /\bUNIQUE( NULLS NOT DISTINCT) \(/.exec(part)?.[1] ?? ""
  const ending = /(?: DEFERRABLE(?: INITIALLY DEFERRED)?| ON CONFLICT \w+)$/i.exec(part)?.[0] ?? ""
  if (is.name === undefined || is.where !== undefined || !(nulls || ending)) return is
  // Only a constraint can have them, and MySQL has none of them.
  const sql = `CONSTRAINT ${doubleQuote(is.name)} UNIQUE${nulls} (${is.columns.map(doubleQuote).join(", ")})${ending}`
  return { ...is, parts: [sql], statement: undefined }
}

export const reconcile = (match: Match, all: ReadonlyArray<Match>, tables: ReadonlyArray<Table>): Change => {
  const { live, wanted } = match
  const isRenamed = live.name !== wanted.name
  const kept = live.columns.flatMap((was): Change["kept"] => {
    const is = columnIn(wanted, newName(match, was.name))
    if (is !== undefined) return [[was, reconcileColumn(match, was, is, all)]]
    return was.type === undefined ? [[was, was]] : []
  })
  const retyped = kept.filter(([was, is]) => !sameType(was.type, is.type)).map(([was]) => was.name)
  const untyped = kept.filter(([, is]) => is.type === undefined).map(([was]) => was.name)

  const sameCondition = (was: Expression | undefined, is: Expression | undefined) =>
    sameExpression(was, is) && !retyped.some((column) => was !== undefined && mentions(was, column))
  const sameCheck = (was: Check, is: Check) =>
    (was.name ?? is.name) === is.name && sameCondition(was.condition, is.condition)
  const sameIndex = (was: Index, is: Index) => {
    const isUnnamed = is.name === derivedName(wanted.name, ...is.columns, is.unique ? "key" : "idx")
    return !isRenamed && (was.name === is.name || isUnnamed) && was.unique === is.unique &&
      sameList(was.columns, is.columns) && sameCondition(was.where, is.where)
  }
  // A column that stays as it is does not need the check that it has done without.
  const isNeeded = ({ limits }: Check) =>
    !kept.some(([was, is]) =>
      is.name === limits && sameType(was.type, is.type) && was.increment === is.increment && !limitOf(live, was)
    )
  const stays = (column: string) => kept.some(([was]) => was.name === column)
  const isSparedIndex = (index: Index) => !canBeDeclared(live, index) && index.columns.every(stays)
  const isSpared = (key: ForeignKey) =>
    !isDeclarable(live, key, tables) && !holdsTenant(live, key) && key.columns.every(stays)
  const wantedKeys = wanted.foreignKeys.map((is) => {
    const was = live.foreignKeys.find((key) => succeeds(match, key, is, all))
    return was === undefined ? is : withActionsOf(was, is)
  })

  const wantedIndexes = wanted.indexes.map((is) => {
    const was = live.indexes.find(({ unique, columns }) =>
      unique && is.unique && sameList(columns.map((name) => newName(match, name)), is.columns)
    )
    return was === undefined ? is : withModesOf(was, is)
  })

  const foreignKeys = reusing(isRenamed ? [] : live.foreignKeys, wantedKeys, sameKey)
  const indexes = reusing(live.indexes, wantedIndexes, sameIndex)
  const checks = reusing(live.checks, wanted.checks.filter(isNeeded), sameCheck)
  const keyColumns = wanted.primaryKey?.columns ?? []
  const keepsKey = !isRenamed &&
    sameList(live.primaryKey?.columns.map((name) => newName(match, name)) ?? [], keyColumns)
  const to: Table = {
    ...live,
    name: wanted.name,
    columns: [
      ...kept.map(([, is]) => is),
      ...wanted.columns.filter(({ name }) => !kept.some(([, is]) => is.name === name)),
    ],
    primaryKey: keepsKey
      ? { name: live.primaryKey?.name ?? wanted.primaryKey?.name, columns: keyColumns }
      : wanted.primaryKey,
    indexes: Arr.union(indexes, live.indexes.filter(isSparedIndex)),
    checks: Arr.union(checks, live.checks.filter(({ condition }) => untyped.some((name) => mentions(condition, name)))),
    foreignKeys: [
      ...foreignKeys,
      ...without(live.foreignKeys, foreignKeys).filter(isSpared).map((key) => underNewNames(match, key, all)),
    ],
  }
  return { from: live, to, kept }
}
