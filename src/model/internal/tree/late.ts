import type { Stored, StoredRows } from "../values/stored.ts"

/** The values that were taken out of a query, so that others can share its plan. */
export interface Lifted {
  readonly values: ReadonlyArray<Stored>
  readonly lists: ReadonlyArray<StoredRows>
}

/** What one run of a compiled statement is given. */
export interface Args {
  readonly tenant?: unknown
  readonly rows?: StoredRows | undefined
  readonly named?: Readonly<Record<string, unknown>> | undefined
  readonly lifted?: Lifted | undefined
}

/** A value that is only known when the statement runs, so that the statement can be compiled once. */
export class Late<out A> {
  readonly get: (args: Args) => A
  constructor(get: (args: Args) => A) {
    this.get = get
  }
}

export type Input<A> = A | Late<A>

export const mapInput = <A, B>(input: Input<A>, f: (value: A) => B): Input<B> =>
  input instanceof Late ? new Late((args) => f(input.get(args))) : f(input)

export const lateRows: Late<StoredRows> = new Late((args) => args.rows ?? [])
