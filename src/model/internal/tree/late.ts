import type { StoredRows } from "../values/stored.ts"

/** What one run of a compiled statement is given. */
export interface Args {
  readonly tenant?: unknown
  readonly rows?: StoredRows | undefined
  readonly named?: Readonly<Record<string, unknown>> | undefined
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
