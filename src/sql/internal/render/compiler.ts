import type { ColumnType } from "../../../model/ColumnType.ts"
import type { Field, TableName } from "../../../model/internal/definition.ts"
import { invalid, unsupported } from "../../../model/internal/failure.ts"
import type { ColumnNode, Cte, Node } from "../../../model/internal/tree/ast.ts"
import { type Args, type Input, Late, mapInput } from "../../../model/internal/tree/late.ts"
import type { Stored } from "../../../model/internal/values/stored.ts"
import type { Bind, Dialect, StatementTraits } from "../../dialects/Dialect.ts"
import { qualified } from "../../dialects/standard.ts"
import { splitStatements, tokens } from "../handWritten/lexer.ts"

/** The tables that an expression can read. */
export interface Scope {
  readonly parent: Scope | undefined
  /** By alias, how each of a table's columns is written. */
  readonly tables: Map<string, (field: Field) => string>
  /** The aliases on the outer side of a join. */
  readonly outer?: ReadonlySet<string>
  /** Aliases that hand-written SQL around the query may supply. */
  readonly correlated?: ReadonlyArray<string>
  /** A subquery in FROM starts here. */
  readonly derived?: boolean
  /** Each GROUP BY expression's SQL. PostgreSQL only knows it again elsewhere if its parameters are the same ones. */
  groups?: ReadonlyArray<readonly [Node, string]>
}

/** SQL for a dialect, whose `Late` parameters are still open. */
export interface Compiled {
  readonly sql: string
  readonly params: ReadonlyArray<unknown>
}

/** Stands around a parameter's index until the statement is whole. No name or hand-written SQL can hold it. */
const mark = "\0"

/** Stands for as many parameters as it has values, of which it is the first. */
class Run {
  readonly values: Late<ReadonlyArray<unknown>>
  constructor(values: Late<ReadonlyArray<unknown>>) {
    this.values = values
  }
}

const lateTenant: Late<unknown> = new Late((args) => args.tenant)

/** The state of one statement while it is being written. */
export class Compiler {
  readonly dialect: Dialect
  private readonly values: Array<unknown> = []
  /** Write values into the SQL, as DDL needs. */
  inline = false
  tenant: Input<unknown> = lateTenant
  scope: Scope | undefined
  /** The CTEs that the outermost SELECT will declare. */
  ctes: Map<Cte, string> | undefined
  readonly traits: StatementTraits = {
    recursive: false,
    locksByKeys: false,
    sortsLong: false,
    readsSet: false,
    readsExcept: false,
    windowsSubquery: false,
    computesOnOuterSide: false,
    searchesInOuterJoin: false,
    nestsBesideFullJoin: false,
    hidesGroupKey: false,
    searchesFromSubquery: false,
  }
  /** Inside hand-written SQL, which can name tables of its own. */
  lenient = false
  handWritten = false
  inUpsert = false
  /** How deep in expressions, and how deep in fragments. */
  depth = 0
  nesting = 0

  constructor(dialect: Dialect) {
    this.dialect = dialect
  }

  readonly bind: Bind = (value) =>
    this.inline
      ? this.dialect.literal(value instanceof Late ? value.get({}) : value)
      : `${mark}${this.values.push(value) - 1}${mark}`

  bindStored(type: ColumnType, value: Input<Stored>): string {
    const write = this.dialect.write(type)
    return this.bind(mapInput(value, (stored) => stored === null ? null : write(stored)))
  }

  /** Binds `count` values that are worked out together. They must stand in the SQL in this order, with none between. */
  bindRun(count: number, values: Input<ReadonlyArray<unknown>>): Array<string> {
    if (!(values instanceof Late)) return values.map(this.bind)
    return Array.from({ length: count }, (_, at) => this.bind(at === 0 ? new Run(values) : null))
  }

  tableName(table: TableName): string {
    return qualified(this.dialect.quote, table)
  }

  /** Renders with some of the state changed. */
  with<A>(state: Partial<Pick<Compiler, "inline" | "tenant" | "scope" | "lenient" | "inUpsert">>, render: () => A): A {
    const { inline, tenant, scope, lenient, inUpsert } = this
    Object.assign(this, state)
    const result = render()
    Object.assign(this, { inline, tenant, scope, lenient, inUpsert })
    return result
  }

  column({ table, field, outer }: ColumnNode): string {
    let [leftDerived, correlated] = [false, false]
    for (let scope = outer ? this.scope?.parent : this.scope; scope !== undefined; scope = scope.parent) {
      const render = scope.tables.get(table)
      if (render !== undefined) {
        return leftDerived && !this.dialect.correlatesInFrom
          ? unsupported(
            `${table}: MariaDB cannot read an outer table from a subquery in FROM, or one with a limit in IN.`,
          )
          : render(field)
      }
      leftDerived ||= scope.derived === true
      correlated ||= scope.correlated?.includes(table) === true
    }
    return this.lenient || (correlated && this.handWritten)
      ? `${this.dialect.quote(table)}.${this.dialect.quote(field.column)}`
      : invalid(table, `"${field.name}" is used, but its table is not in the query. Join it, or use Query.correlate.`)
  }

  /** The text between the parameters, and the parameters, in the order of the text. */
  pieces(marked: string): { texts: Array<string>; indexes: Array<number>; values: ReadonlyArray<unknown> } {
    if (this.handWritten) checkHandWritten(marked, this.dialect)
    const parts = this.dialect.withSettings(marked, this.traits).split(mark)
    const [texts, indexes]: [Array<string>, Array<number>] = [[parts[0]], []]
    for (let at = 1; at < parts.length; at += 2) {
      indexes.push(Number(parts[at]))
      texts.push(parts[at + 1])
    }
    return { texts, indexes, values: this.values }
  }

  finish(marked: string): Compiled {
    const { texts, indexes, values } = this.pieces(marked)
    const { numbered, placeholder, maxParameters } = this.dialect
    const params: Array<unknown> = []
    const positions: Array<number | undefined> = []
    let sql = texts[0]
    indexes.forEach((index, at) => {
      const position = (numbered ? positions[index] : undefined) ?? (positions[index] = params.push(values[index]))
      sql += placeholder(position) + texts[at + 1]
    })
    if (params.length > maxParameters) {
      unsupported(
        `The statement has ${params.length} values, and ${maxParameters} is the most. Filter.in takes any number.`,
      )
    }
    return { sql, params }
  }
}

/** Catches the mistakes that some driver would let pass with a wrong result. */
const checkHandWritten = (marked: string, dialect: Dialect): void => {
  // Where parameters are numbered, a $1 in a statement without values is the argument of a function that it defines.
  const { parameter } = dialect
  const takesParameters = !dialect.numbered || marked.includes(mark)
  let at = 0
  for (const { kind, text } of tokens(marked, dialect)) {
    if (kind !== "code" && text.includes(mark)) {
      invalid(undefined, "A value stands inside quotes or a comment, where it cannot be bound. Leave the quotes out.")
    }
    parameter.lastIndex = at
    if (kind === "code" && takesParameters && parameter.test(marked)) {
      invalid(undefined, `The SQL has a parameter of its own, at ${text}. Use \${…}, or :name in SqlFragment.named.`)
    }
    at += text.length
  }
  if (marked.includes(";") && splitStatements(marked, dialect).length > 1) {
    invalid(undefined, "A fragment holds one statement. Give Repo.execute a list of fragments to run several.")
  }
}

export const compile = (dialect: Dialect, render: (compiler: Compiler) => string): Compiled => {
  const compiler = new Compiler(dialect)
  return compiler.finish(render(compiler))
}

export const resolveParams = (params: ReadonlyArray<unknown>, args: Args): Array<unknown> => {
  const resolved = new Array<unknown>(params.length)
  for (let at = 0; at < params.length;) {
    const param = params[at]
    if (param instanceof Run) { for (const value of param.values.get(args)) resolved[at++] = value }
    else resolved[at++] = param instanceof Late ? param.get(args) : param
  }
  return resolved
}
