import type { Dialect, StatementTraits } from "../Dialect.ts"
import { opaque, type Server } from "./server.ts"

// The settings that one statement needs. MariaDB takes them before it, and MySQL in a hint inside it.

/** MySQL takes memory for a sort as it needs it, up to this. */
const longSortBytes = 32 * 2 ** 20

const optimizerSwitch = (switches: ReadonlyArray<string | false>): string | false =>
  switches.some(Boolean) && `optimizer_switch = '${switches.filter(Boolean).join()}'`

const mariadbSettings = (traits: StatementTraits) => {
  const { recursive, locksByKeys, windowsSubquery, nestsBesideFullJoin, computesOnOuterSide } = traits
  const { hidesGroupKey, searchesFromSubquery } = traits
  return [
    // It would stop after 1,000 steps with only a warning.
    recursive && "max_recursive_iterations = 4294967295",
    // With a join buffer it would rather scan a small table, and so lock all of it.
    locksByKeys && "join_cache_level = 0",
    optimizerSwitch([
      // Once a subquery is merged, a window on one of its columns makes conditions on that column go wrong.
      // And a statement's second run loses the columns of a union that a subquery reads from inside a merged one.
      // NOT IN also forgets that a merged value is NULL in a row that had no match.
      (windowsSubquery || nestsBesideFullJoin || computesOnOuterSide) && "derived_merge=off",
      // A condition that is moved into the subquery finds its column by name, and so finds two.
      hidesGroupKey && "condition_pushdown_for_derived=off",
      // As a semijoin, a correlated subquery loses the outer column in the statement's second run.
      searchesFromSubquery && "semijoin=off",
    ]),
  ]
}

const mysqlSettings = (traits: StatementTraits, { sortBuffer, hashesSets }: Server) => {
  const { recursive, locksByKeys, sortsLong, readsSet, readsExcept, computesOnOuterSide, searchesInOuterJoin } = traits
  const switches = [
    locksByKeys && "block_nested_loop=off",
    // A condition with parameters can go wrong when it is copied into the members of a union.
    readsSet && "derived_condition_pushdown=off",
    // In a correlated subquery, the hash table of INTERSECT or EXCEPT keeps the rows of its earlier runs.
    readsSet && hashesSets && "hash_set_operations=off",
    // Once its subquery is merged, a constant can pass for its value in a row that had no match.
    // And a lookup misses the row of an EXCEPT that is known to have at most one.
    (computesOnOuterSide || readsExcept) && "derived_merge=off",
    // As a semijoin, a list can match a row once for each time that it holds the value.
    searchesInOuterJoin && "semijoin=off",
  ]
  return [
    recursive && "cte_max_recursion_depth = 4294967295",
    optimizerSwitch(switches),
    // It sorts whole values, and fails if one does not fit in the buffer.
    sortsLong && sortBuffer < longSortBytes && `sort_buffer_size = ${longSortBytes}`,
  ]
}

/** Replaces what matches outside strings, quoted names and comments. */
export const replaceInCode = (server: Server, sql: string, pattern: RegExp, by: (text: string) => string): string =>
  sql.replace(
    new RegExp(`(${pattern.source})|${opaque(server).source}`, "gis"),
    (text, code) => code === undefined ? text : by(text),
  )

/** A hint can follow any of these words, and joins one that is there already. */
const takesHint = /\b(?:SELECT|INSERT|UPDATE|DELETE)\b(?:\s*\/\*\+.*?\*\/)?/

export const withSettings = (server: Server): Dialect["withSettings"] => (sql, traits) => {
  const settings = (server.flavour === "mariadb" ? mariadbSettings(traits) : mysqlSettings(traits, server))
    .filter(Boolean)
  if (settings.length === 0) return sql
  if (server.flavour === "mariadb") return `SET STATEMENT ${settings.join(", ")} FOR ${sql}`
  const hints = settings.map((setting) => `SET_VAR(${setting})`).join(" ")
  let met = 0
  return replaceInCode(
    server,
    sql,
    takesHint,
    (word) => met++ > 0 ? word : word.endsWith("*/") ? `${word.slice(0, -2)} ${hints} */` : `${word} /*+ ${hints} */`,
  )
}

/** Puts words before a query, and after its settings. */
export const wrap = (head: string, query: string): string => {
  const preamble = /^SET STATEMENT .*? FOR /.exec(query)?.[0] ?? ""
  return `${preamble}${head} ${query.slice(preamble.length)}`
}
