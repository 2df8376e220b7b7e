/** The most characters in a statement, brackets inside each other, and joins. */
export const limits: { readonly length: number; readonly depth: number; readonly joins: number } = {
  length: 10_000,
  depth: 32,
  joins: 16,
}
