import { pushTo } from "../../internal/pushTo.ts"
import { invalid, quoteAll, reasonOf, reject } from "../../model/internal/failure.ts"
import type { ColumnNode } from "../../model/internal/tree/ast.ts"
import type { Allowed, Paging } from "./settings.ts"

const maxQueryLength = 8192

const always = ["page_size", "sort_column", "sort_direction", "search", "search_columns"] as const
const dates = ["date_column", "date_after", "date_before"] as const

/** The parameters of every kind of paging. */
export type CommonName = typeof always[number] | typeof dates[number]

/** The parameters that are not filters. A field of such a name is reached as `name[eq]`. */
export const reservedNames = (paging: Paging): Array<string> =>
  [paging === "cursor" ? ["after", "before"] : ["page"], always, dates].flat()

/** A query string. What a reader rejects becomes an `InvalidQuery` that names the parameter. */
export class Params {
  readonly #table: string
  readonly #values = new Map<string, Array<string>>()

  constructor(table: string, input: string | URLSearchParams) {
    this.#table = table
    if (typeof input !== "string" && !(input instanceof URLSearchParams)) {
      invalid(table, "the parameters must be a query string or URLSearchParams.")
    }
    if (String(input).replace(/^\?/, "").length > maxQueryLength) {
      invalid(table, `the query string is longer than ${maxQueryLength} characters.`)
    }
    for (const [name, value] of new URLSearchParams(input)) pushTo(this.#values, name, value)
  }

  get names(): Array<string> {
    return [...this.#values.keys()]
  }

  refuse(name: string, reason: string): never {
    return invalid(this.#table, `the parameter "${name}" is not valid. ${reason}.`)
  }

  /** Reads a parameter that may be repeated. */
  many<A>(name: string, read: (texts: ReadonlyArray<string>) => A): A | undefined {
    const texts = this.#values.get(name)
    try {
      return texts && read(texts)
    } catch (thrown) {
      return this.refuse(name, reasonOf(thrown))
    }
  }

  one<A>(name: string, read: (text: string) => A): A | undefined {
    return this.many(name, (texts) => read(only(texts)))
  }
}

export const only = (texts: ReadonlyArray<string>): string =>
  texts.length === 1 ? texts[0] : reject("It can be given only once")

export const fieldsFor = (allowed: Allowed, purpose: string): string =>
  allowed.size === 0
    ? `There is no field to ${purpose}`
    : `The fields to ${purpose} are ${quoteAll([...allowed.keys()])}`

export const columnIn = (allowed: Allowed, purpose: string, name: string): ColumnNode =>
  allowed.get(name) ?? reject(fieldsFor(allowed, purpose))
