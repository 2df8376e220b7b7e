import type { Syntax } from "../../dialects/Dialect.ts"
import { tokens } from "./lexer.ts"

const setOf = (words: string): ReadonlySet<string> => new Set(words.split(" "))

/** Signs of a write, of a lock (FOR UPDATE), of a sequence (NEXT VALUE FOR) and of a session's variable. */
const writing = setOf("INSERT UPDATE DELETE MERGE INTO FOR LOCK NEXTVAL @")

/** What may come before a parenthesis: keywords, types, and the standard functions. Any other function may write. */
const harmless = setOf(
  "SELECT DISTINCT FROM JOIN LATERAL ON USING WHERE BY HAVING LIMIT OFFSET AS MATERIALIZED VALUES UNION INTERSECT " +
    "EXCEPT ALL ANY SOME EXISTS IN AND OR NOT BETWEEN LIKE CASE WHEN THEN ELSE OVER FILTER GROUP ROW ARRAY CAST " +
    "CHAR VARCHAR DECIMAL NUMERIC COUNT SUM AVG MIN MAX STRING_AGG ARRAY_AGG GROUP_CONCAT ROW_NUMBER RANK DENSE_RANK " +
    "LAG LEAD COALESCE NULLIF IFNULL GREATEST LEAST ABS ROUND FLOOR CEIL LOWER UPPER LENGTH TRIM SUBSTR SUBSTRING " +
    "REPLACE CONCAT EXTRACT DATE DATE_TRUNC NOW UNNEST",
)

/** Whether hand-written SQL is sure to be one query that neither writes nor locks. In doubt, it is not. */
export const readsOnly = (sql: string, syntax: Syntax): boolean => {
  const words = [...tokens(sql, syntax)]
    // MySQL runs what is in /*! … */.
    .filter(({ kind, text }) => kind === "comment" ? /^\/\*M?!/.test(text) : text.trim() !== "")
    .map(({ kind, text }) => kind === "code" ? text.toUpperCase() : kind)
  const isUnknownCall = (word: string, at: number) =>
    words[at + 1] === "(" && /^[\p{L}_]/u.test(word) && (!harmless.has(word) || words[at - 1] === ".")
  return /^(?:SELECT|WITH)$/.test(words[0]) &&
    !words.some((word, at) =>
      writing.has(word) || word === "comment" || isUnknownCall(word, at) || words[at - 1] === ";"
    )
}

/** Whether a query that the library built locks rows, at any depth. */
export const locksRows = (sql: string): boolean => / FOR (?:UPDATE|SHARE)\b| LOCK IN SHARE MODE/.test(sql)
